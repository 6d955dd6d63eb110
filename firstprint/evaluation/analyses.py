"""The papers' analyses as library functions. Each takes a configuration file, and gives the
results that its command prints with ``--json``."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar

from firstprint.config import ModelConfig, load_path
from firstprint.errors import FitError, InputError
from firstprint.evaluation.compare import analysis as comparing
from firstprint.evaluation.compare.results import Comparison
from firstprint.evaluation.compare.tracing import SchemeName
from firstprint.evaluation.compare.verdict import DRAWS
from firstprint.evaluation.diagnose.analysis import diagnose_model
from firstprint.evaluation.diagnose.results import Diagnosis
from firstprint.evaluation.order.analysis import order_model
from firstprint.evaluation.order.results import Ordering
from firstprint.evaluation.screen import analysis as screening
from firstprint.evaluation.screen.results import Screening

_T = TypeVar("_T")
_Path = str | os.PathLike[str]


def compare(
    config: _Path,
    model: str | None = None,
    *,
    forecasts: Sequence[str] = (),
    series: str | None = None,
    scheme: SchemeName = "recursive",
    steps: int = 1,
    first: str | None = None,
    last: str | None = None,
    draws: int = DRAWS,
    seed: int = 0,
) -> list[Comparison]:
    """Regress each series' first releases on competing forecasts (West, 2001).

    A forecast is ``updated``, ``ordinary``, ``contemporaneous``, ``consensus``, ``model:NAME`` or
    ``file:PATH``. By default the updated forecast meets the consensus, or else the ordinary one.
    """
    options = comparing.Options(
        forecasts=forecasts,
        series=series,
        scheme=scheme,
        steps=steps,
        first=first,
        last=last,
        draws=draws,
        seed=seed,
    )
    loaded = load_path(config)
    found = _each(
        options.models(loaded, model), lambda each: comparing.compare_model(each, loaded, options)
    )
    return [result for results in found for result in results]


def order(
    config: _Path,
    model: str | None = None,
    *,
    target: str | None = None,
    standardised: bool = False,
) -> list[Ordering]:
    """The order of release that discloses most, and the best series to hear before ``target``."""
    models = load_path(config).with_series(model, target)
    return _each(models, lambda each: order_model(each, target, standardised=standardised))


def diagnose(
    config: _Path,
    model: str | None = None,
    *,
    first: str | None = None,
    last: str | None = None,
    seed: int = 0,
) -> list[Diagnosis]:
    """Test a VAR's assumptions and, if there is one, what the consensus does for it."""
    models = load_path(config).select(model)
    return _each(models, lambda each: diagnose_model(each, first, last, seed))


def screen(
    config: _Path,
    model: str | None = None,
    *,
    candidates: Sequence[str] = (),
    first: str | None = None,
    last: str | None = None,
    reference: str | None = None,
    rule: Mapping[str, float] | None = None,
    discount: float | None = None,
    seed: int = 0,
) -> list[Screening]:
    """Choose candidates by the modified BIC and AIC, and give the moments with and without them.

    A candidate is ``SERIES``, ``SERIES:TRANSFORM`` or ``SERIES:consensus``, from any model or the
    model's history files. By default they are the model's consensus figures. Cross-correlations are
    with ``reference``, by default the series that gains most. ``rule`` weights the model's series
    in a sum of their expected future values, discounted by ``discount`` (0.99).
    """
    options = screening.Options(
        candidates=candidates,
        first=first,
        last=last,
        reference=reference,
        rule=rule,
        discount=discount,
        seed=seed,
    )
    loaded = load_path(config)
    models = options.models(loaded, model)
    return _each(models, lambda each: screening.screen_model(each, loaded, options))


def _each(models: Iterable[ModelConfig], analyse: Callable[[ModelConfig], _T]) -> list[_T]:
    results = []
    for each in models:
        try:
            results.append(analyse(each))
        except (FitError, InputError) as error:
            raise type(error)(f"model {each.spec.name}: {error}") from None
    return results
