import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """A copy of the shipped files to work in, so that a daemon leaves nothing in the real one."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "firstprint/demo").mkdir(parents=True)
    for data in ROOT.glob("firstprint/demo/*.csv"):
        shutil.copy(data, tmp_path / "firstprint/demo")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    for variable in ("FRED_API_KEY", "FIRSTPRINT_MQTT", "FIRSTPRINT_REDIS"):
        monkeypatch.delenv(variable, raising=False)
    return tmp_path
