import re

from tests.servers import listening
from tests.service import cli


def test_demo_replays_sharpens_the_pce_forecast_and_leaves_nothing(tmp_path):
    result = cli("demo", cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.count("Consumer Price Index") == 24
    assert "cpi never came" in result.stdout
    assert int(re.search(r"\n  pce_prices +(\d+)%", result.stdout)[1]) > 30
    for port in re.findall(r"127\.0\.0\.1:(\d+)", result.stdout):
        assert not listening(int(port))
    assert not list(tmp_path.iterdir())
