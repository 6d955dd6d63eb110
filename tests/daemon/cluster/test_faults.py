import pytest

from benchmarks import faults


@pytest.mark.parametrize(
    "servers", ["embedded", pytest.param("system", marks=pytest.mark.slow)], indirect=True
)
def test_a_short_fault_run(servers, tmp_path):
    assert faults.run(tmp_path, servers, total=300, seed=1, pause=0.015)["Kinds of fault"] == 7
