"""A comparison as a table with its reading."""

from firstprint.evaluation.compare.results import Comparison
from firstprint.evaluation.tables import Table
from firstprint.rounding import figure, probability


def comparison_table(result: Comparison) -> Table:
    if not result.weights:
        return Table(f"Encompassing: {result.series}", [""], [], f"Not compared: {result.reading}.")
    rows = []
    for each in result.weights:
        lower, upper = each.bootstrap_interval or each.interval
        rows.append(
            [
                each.forecast,
                figure(each.rmse),
                f"{each.weight:z.2f}",
                f"{each.plain_error:.3f}",
                f"{each.error:.3f}",
                f"{lower:z.2f} to {upper:z.2f}",
                probability(each.p_value),
            ]
        )
    method = "bootstrap" if result.weights[0].bootstrap_interval else "V"
    return Table(
        f"Encompassing: {result.series}, {result.n} releases from {result.first} to {result.last}",
        ["forecast", "RMSE", "weight", "plain s.e.", "V s.e.", f"95% ({method})", "p"],
        rows,
        " ".join([result.reading, *(f"Warning: {each}." for each in result.warnings)]),
    )
