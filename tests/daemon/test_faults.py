from benchmarks import faults


def test_a_short_fault_run(servers, tmp_path):
    assert faults.run(tmp_path, servers, total=300, seed=1, pause=0.015)["Kinds of fault"] == 7
