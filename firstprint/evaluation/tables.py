"""Results as tables of text, for the terminal and the report alike."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from firstprint.evaluation.scores import RIVALS, SeriesScore, Slice
from firstprint.forecasting.calibration import LEVELS
from firstprint.rounding import figure, percent, probability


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
    rivals = [name for name in RIVALS if any(each.rmse[name] is not None for each in scores)]
    accuracy, honesty = [], []
    for each in scores:
        updated, ordinary = each.rmse["updated"], each.rmse["ordinary"]
        gain = 1 - updated / ordinary if updated is not None and ordinary else None
        errors = (figure(each.rmse[name]) for name in ("updated", *rivals))
        accuracy.append([each.series, str(each.n), *errors, percent(gain)])
        tests = (each.diebold_mariano[name] for name in rivals)
        honesty.append(
            [
                each.series,
                *(percent(each.coverage[level]) for level in LEVELS),
                *(f"{t.statistic:+.1f} ({probability(t.p_value)})" if t else "-" for t in tests),
            ]
        )
    return [
        Table(
            "RMSE of the last forecast before each first release",
            ["series", "n", "updated", *rivals, "gain"],
            accuracy,
            "Gain: how far updating cut the ordinary forecast's RMSE. A rival's RMSE covers the "
            "releases that it has a forecast for.",
        ),
        Table(
            "Coverage of the bands, and Diebold-Mariano tests",
            ["series", *(f"{level}%" for level in LEVELS), *rivals],
            honesty,
            "Each test is a statistic (p-value) against that rival. Negative favours updating.",
        ),
        _sliced("RMSE by horizon, in periods", "horizon", scores, lambda each: each.by_horizon),
        _sliced(
            "RMSE by how many other series were out for the period",
            "out",
            scores,
            lambda each: each.by_released,
        ),
    ]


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
