"""Each scored forecast of a backtest, as a row of CSV."""

import csv
import io
from collections.abc import Iterable
from datetime import UTC, datetime

from firstprint.evaluation.replay import Replay

_COLUMNS = (
    "model",
    "series",
    "period",
    "released_at",
    "actual",
    "updated",
    "ordinary",
    "msfe",
    "lower_90",
    "upper_90",
)


def rows_as_csv(replays: Iterable[Replay]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, _COLUMNS, lineterminator="\n")
    writer.writeheader()
    for replayed in replays:
        for series, cases in replayed.cases.items():
            label = replayed.spec.frequency_of(replayed.spec.names.index(series)).label
            writer.writerows(
                {
                    "model": _as_text(replayed.spec.name),
                    "series": _as_text(series),
                    "period": label(case.period),
                    "released_at": _timestamp(case.released_at),
                    "actual": case.actual,
                    "updated": case.updated,
                    "ordinary": case.ordinary,
                    "msfe": case.msfe,
                    "lower_90": case.band.lower,
                    "upper_90": case.band.upper,
                }
                for case in cases
            )
    return text.getvalue()


def _as_text(name: str) -> str:
    """Of the characters that start a spreadsheet's formula, a name can hold only "-"."""
    return f"'{name}" if name.startswith("-") else name


def _timestamp(moment: datetime | None) -> str:
    return "" if moment is None else moment.astimezone(UTC).isoformat().replace("+00:00", "Z")
