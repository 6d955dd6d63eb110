"""What the Compose stack serves when it is given no configuration."""

import re
from pathlib import Path

from msgspec.structs import replace

from firstprint.config import load_config

ROOT = Path(__file__).parents[2]


def test_the_default_models_are_the_demos_with_nothing_that_can_be_overdue():
    compose = (ROOT / "deploy/compose.yaml").read_text()
    folder, name = (re.search(rf"CONFIG_{each}:-(.*?)}}", compose)[1] for each in ("DIR", "FILE"))
    served = load_config(ROOT / "deploy" / folder / name)
    demo = load_config(ROOT / "firstprint/demo/us.toml")
    assert served.models.keys() == demo.models.keys()
    for name, model in served.models.items():
        original = demo.models[name]
        unscheduled = tuple(replace(each, calendar=None) for each in original.spec.series)
        assert model.spec == replace(original.spec, series=unscheduled)
        assert len(model.history()) == len(original.history())
