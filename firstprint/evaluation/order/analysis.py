"""The best and the actual order of one model's releases."""

import numpy as np

from firstprint.config import ModelConfig
from firstprint.errors import InputError, quoted, suggestion
from firstprint.evaluation.order.places import place_tests, ranks
from firstprint.evaluation.order.results import ActualOrder, BestSet, Ordering, Target
from firstprint.evaluation.prints import FirstPrints, latest_values, textbook_lags, usual_order
from firstprint.forecasting import ordering
from firstprint.forecasting.var import Array
from firstprint.model.model import fit_to_sample
from firstprint.model.warnings import data_warnings


def order_model(
    model: ModelConfig, target: str | None = None, *, standardised: bool = False
) -> Ordering:
    spec = model.scheduled()
    names = spec.names
    if target is not None and target not in names:
        hint = suggestion(str(target), names)
        raise InputError(f"target {quoted(target)} is not in the model{hint}")
    prints = FirstPrints(spec, model.history())
    periods, data = latest_values(prints, None, None)
    estimates = fit_to_sample(prints.data)
    covariance = estimates.var.covariance
    if standardised:
        covariance = covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    best, exact = ordering.best_order(covariance)
    groups, source = usual_order(prints, periods)
    actual = ordering.best_within(covariance, groups)[0]
    best = min(best, actual, key=lambda order: ordering.cost(covariance, order))
    places, notes = [], []
    if source == "released_at":
        places = place_tests(names, data, ranks(prints.times(periods)), textbook_lags(spec, data))
    if not places:
        notes.append(
            "Whether a series' place predicts its value is not tested: "
            + (
                "too few periods have the series in another order."
                if source == "released_at"
                else "the history has no released_at."
            )
        )
    return Ordering(
        model=spec.name,
        order=[names[i] for i in best],
        cost=ordering.cost(covariance, best),
        exact=exact,
        standardised=standardised,
        actual=ActualOrder(
            [[names[i] for i in actual if i in group] for group in groups],
            ordering.cost(covariance, actual),
            source,
        ),
        target=_target(covariance, names, actual[-1] if target is None else names.index(target)),
        places=places,
        notes=notes,
        warnings=estimates.warnings + data_warnings(prints.data.only_tier, estimates.var),
    )


def _target(covariance: Array, names: list[str], target: int) -> Target:
    sets, exact = ordering.best_sets(covariance, target)
    best = [
        BestSet([names[i] for i in each], ordering.remaining(covariance, each).item(-1, target))
        for each in sets
    ]
    return Target(names[target], covariance.item(target, target), best, exact)
