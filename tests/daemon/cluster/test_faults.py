import sys

import pytest

from benchmarks import faults


@pytest.mark.slow
def test_a_short_fault_run(servers, tmp_path):
    found = faults.run(tmp_path, servers, total=300, seed=1, pause=0.015)
    assert found["Kinds of fault"] == (10 if sys.platform == "linux" else 8)
    assert found["Slips corrected"] == 5
