"""The analysis of release order as tables, each with its reading."""

import math

from firstprint.evaluation.order.results import Ordering, Place, Slope, Target
from firstprint.evaluation.tables import Table
from firstprint.rounding import figure, percent, probability

_SOURCES = {"released_at": "usual", "calendar": "scheduled", "configuration": "as listed"}
_MOST_SETS = 10


def order_tables(result: Ordering) -> list[Table]:
    actual = result.actual
    saving = 1 - result.cost / actual.cost if actual.cost else 0.0
    reading = "The actual order is already the best, or nearly."
    if saving >= 0.005:
        reading = f"The best order starts with {result.order[0]}, and costs {percent(saving)} less."
    if not result.exact:
        reading += " With this many series it is a heuristic's, and may not be the very best."
    rows = [
        [", ".join(result.order), "best" if result.exact else "heuristic", figure(result.cost)],
        [", ".join(map(" + ".join, actual.groups)), _SOURCES[actual.source], figure(actual.cost)],
    ]
    tables = [
        Table("Summed MSFE of what is still unreleased", ["order", "", "cost"], rows, reading)
    ]
    if result.target.best:
        tables.append(_target(result.target))
    if result.places:
        tables.append(_places(result.places))
    return [*tables, *(Table("Place in the order", [""], [], note) for note in result.notes)]


def _target(target: Target) -> Table:
    cuts = [1 - math.sqrt(each.msfe_shock / target.msfe_shock) for each in target.best]
    enough = next(i for i, cut in enumerate(cuts) if cut >= 0.9 * cuts[-1] - 1e-12)
    reading = (
        f"{', '.join(target.best[enough].series)} give{'s' * (not enough)} at least nine tenths of "
        f"the {percent(cuts[-1])} that all could cut from its error."
    )
    rows = [
        [", ".join(each.series), figure(math.sqrt(each.msfe_shock)), percent(cut)]
        for each, cut in zip(target.best[:_MOST_SETS], cuts, strict=False)
    ]
    title = f"The best series to hear before {target.series}{' (greedy)' * (not target.exact)}"
    rows.insert(0, ["(none)", figure(math.sqrt(target.msfe_shock)), "-"])
    return Table(title, ["released", "root MSFE", "cut"], rows, reading)


def _places(places: list[Place]) -> Table:
    def cells(found: Slope | None) -> list[str]:
        if found is None:
            return ["-", "-"]
        return [figure(found.slope, 10 * found.error, sign=True), probability(found.p_value)]

    rows = [
        [p.series, *cells(p.alone), *cells(p.in_var), figure(p.rmse), figure(p.rmse_with_place)]
        for p in places
    ]
    level = 0.05 / len(places)
    alone = [p.series for p in places if p.alone.p_value < level]
    given_lags = [p.series for p in places if p.in_var and p.in_var.p_value < level]
    reading = "No series' place predicts its value, as the update assumes."
    if given_lags:
        reading = f"The place of {', '.join(given_lags)} is news that the update does not use."
    elif alone:
        tested = all(p.in_var for p in places)
        reading = f"The place of {', '.join(alone)} goes with its value" + (
            ", but adds nothing to the lags."
            if tested
            else "; too few periods to test it in a VAR."
        )
    header = ["series", "slope", "p", "in the VAR", "p", "held-out RMSE", "with place"]
    return Table("Each value on its own place in the order", header, rows, reading)
