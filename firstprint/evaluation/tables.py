"""Results as tables of text, for the terminal and the report alike."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from firstprint.evaluation.scores import RIVALS, PooledScore, SeriesScore, Slice
from firstprint.forecasting.calibration import LEVELS
from firstprint.rounding import figure, percent, probability

_SIMPLE_RIVALS = {"ar1": "AR(1)", "mean": "mean", "seasonal_naive": "seasonal naive"}
_POOLED = "(pooled)"
_TIE = 0.0005  # a share of RMSE that would print as 0.0%
_MOST_EXTREMES = 20


@dataclass(frozen=True)
class Table:
    """The first column names the row. ``note`` says how to read the rest."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""


def timing(scores: Sequence[SeriesScore]) -> str:
    scored = [each for each in scores if each.first and each.last]
    span = f"{min(s.first or '' for s in scored)} to {max(s.last or '' for s in scored)}"
    if scores[0].real_time:
        return f"{span}, in the order of released_at, against first releases."
    return (
        f"{span}. This is not real time: the history lacks released_at, so its values may be "
        f"revised ones, and they were taken to come out in this order: {scores[0].assumed_order}."
    )


def backtest_tables(scores: Sequence[SeriesScore]) -> list[Table]:
    return [*summary_tables(scores), *sliced_tables(scores)]


def summary_tables(scores: Sequence[SeriesScore]) -> list[Table]:
    rivals = [name for name in RIVALS if any(each.rmse[name] is not None for each in scores)]
    tables = [_accuracy(scores, rivals), _simple_rivals(scores), _honesty(scores, rivals)]
    if any(each.extremes for each in scores):
        tables.append(_extremes(scores))
    return tables


def sliced_tables(scores: Sequence[SeriesScore]) -> list[Table]:
    return [
        _sliced("RMSE by horizon, in periods", "horizon", scores, lambda each: each.by_horizon),
        _sliced(
            "RMSE by how many other series were out for the period",
            "out",
            scores,
            lambda each: each.by_released,
        ),
    ]


def _with_pooled(scores: Sequence[SeriesScore]) -> dict[str, SeriesScore | PooledScore]:
    rows: dict[str, SeriesScore | PooledScore] = {each.series: each for each in scores}
    if len(scores) > 1:
        rows[_POOLED] = scores[0].pooled
    return rows


def _accuracy(scores: Sequence[SeriesScore], rivals: list[str]) -> Table:
    rows = []
    for name, each in _with_pooled(scores).items():
        updated, ordinary = each.rmse["updated"], each.rmse["ordinary"]
        gain = 1 - updated / ordinary if updated is not None and ordinary else None
        errors = (figure(each.rmse[forecast]) for forecast in ("updated", *rivals))
        rows.append([name, str(each.n), *errors, percent(gain)])
    note = (
        "Gain: how far updating cut the ordinary forecast's RMSE. A rival's RMSE covers the "
        "releases that it has a forecast for."
    )
    if len(scores) > 1 and (ratio := scores[0].pooled.updated_over_ordinary) is not None:
        note += (
            " A pooled RMSE suits series in like units. In any units, updated over ordinary RMSE "
            f"has a geometric mean of {ratio:.2f}."
        )
    title = "RMSE of the last forecast before each first release"
    return Table(title, ["series", "n", "updated", *rivals, "gain"], rows, note)


def _simple_rivals(scores: Sequence[SeriesScore]) -> Table:
    rows = []
    for name, each in _with_pooled(scores).items():
        rivals = (each.simple_rivals[rival] for rival in _SIMPLE_RIVALS)
        errors = (figure(rival.rmse if rival else None) for rival in rivals)
        rows.append([name, figure(each.rmse["updated"]), *errors])
    reading = " ".join(filter(None, map(_defeat, scores)))
    return Table(
        "RMSE of simple rivals, which know only the series' own past",
        ["series", "updated", *_SIMPLE_RIVALS.values()],
        rows,
        reading or "No simple rival beats the updated forecast of any series.",
    )


def _defeat(score: SeriesScore) -> str | None:
    """Which simple rival beats the updated forecast by most, on the releases that they share."""
    winners = {
        name: rival
        for name, rival in score.simple_rivals.items()
        if rival and rival.rmse < (1 - _TIE) * rival.updated_rmse
    }
    if not winners:
        return None
    margins = {name: 1 - rival.rmse / rival.updated_rmse for name, rival in winners.items()}
    name = max(margins, key=margins.__getitem__)
    count, test = winners[name].n, winners[name].diebold_mariano
    releases = "1 release" if count == 1 else f"{count} releases"
    evidence = f" (p-value {probability(test.p_value)})" if test else ""
    return (
        f"The {_SIMPLE_RIVALS[name]} forecast beats the model on {score.series}: its RMSE is "
        f"{margins[name]:.1%} lower over {releases}{evidence}."
    )


def _honesty(scores: Sequence[SeriesScore], rivals: list[str]) -> Table:
    rows = []
    for name, each in _with_pooled(scores).items():
        tests = each.diebold_mariano if isinstance(each, SeriesScore) else {}
        ratio = each.squared_error_over_msfe
        rows.append(
            [
                name,
                *(percent(each.coverage[level]) for level in LEVELS),
                "-" if ratio is None else f"{ratio:,.2f}",
                *(
                    f"{test.statistic:+.1f} ({probability(test.p_value)})" if test else "-"
                    for test in map(tests.get, rivals)
                ),
            ]
        )
    return Table(
        "Coverage of the bands, and Diebold-Mariano tests",
        ["series", *(f"{level}%" for level in LEVELS), "e²/msfe", *rivals],
        rows,
        "e²/msfe is the mean of squared error over msfe, which is near 1 if msfe is honest. "
        "Each test is a statistic (p-value) against that rival. Negative favours updating.",
    )


def _extremes(scores: Sequence[SeriesScore]) -> Table:
    found = [(each.series, extreme) for each in scores for extreme in each.extremes]
    found.sort(key=lambda pair: -abs(pair[1].sigmas))
    rows = [
        [series, each.period, figure(each.actual), figure(each.updated), f"{each.sigmas:+,.1f}"]
        for series, each in found[:_MOST_EXTREMES]
    ]
    note = "These are in every score above, and may decide an RMSE alone."
    if len(found) > len(rows):
        note += f" They are the largest of {len(found)}; --json lists them all."
    header = ["series", "period", "actual", "updated", "standard errors"]
    return Table("Extreme first releases", header, rows, note)


def _sliced(
    title: str,
    key_name: str,
    scores: Sequence[SeriesScore],
    read: Callable[[SeriesScore], dict[int, Slice]],
) -> Table:
    rows = [
        [
            "" if index else each.series,
            str(key),
            str(part.n),
            figure(part.updated, each.rmse["updated"]),
            figure(part.ordinary, each.rmse["updated"]),
        ]
        for each in scores
        for index, (key, part) in enumerate(read(each).items())
    ]
    return Table(title, ["series", key_name, "n", "updated", "ordinary"], rows)
