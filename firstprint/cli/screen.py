"""``firstprint screen``."""

from pathlib import Path

import click

from firstprint.cli import reporting
from firstprint.cli.options import config_argument, json_option, model_option, print_json
from firstprint.config import ModelConfig, load_config
from firstprint.errors import InputError, quoted
from firstprint.evaluation.screen.analysis import Options, screen_model
from firstprint.evaluation.screen.results import Screening
from firstprint.evaluation.screen.tables import screen_tables


@click.command()
@config_argument
@click.option(
    "--candidate",
    "candidates",
    multiple=True,
    metavar="SERIES[:HOW]",
    help="A series of another model or of the history files; HOW is a transform, or consensus. "
    "Repeatable. By default, the model's consensus figures.",
)
@click.option("--from", "first", metavar="PERIOD", help="The first period to use.")
@click.option("--to", "last", metavar="PERIOD", help="The last period to use.")
@click.option(
    "--reference",
    metavar="SERIES",
    help="The series to correlate with. By default, the one that gains most.",
)
@click.option(
    "--rule",
    multiple=True,
    metavar="SERIES=WEIGHT",
    help="A term of a forward-looking rule: the discounted sum of the series' expected future "
    "values, times the weight. Repeatable.",
)
@click.option("--discount", type=float, help="The rule's discount factor.  [default: 0.99]")
@reporting.seed_option
@model_option
@json_option
def command(
    config: Path,
    candidates: tuple[str, ...],
    first: str | None,
    last: str | None,
    reference: str | None,
    rule: tuple[str, ...],
    discount: float | None,
    seed: int,
    model: str | None,
    as_json: bool,
) -> None:
    """Test whether other series carry information that a model lacks."""
    options = Options(
        candidates=candidates,
        first=first,
        last=last,
        reference=reference,
        rule=_weights(rule) or None,
        discount=discount,
        seed=seed,
    )
    loaded = load_config(config)

    def run(each: ModelConfig) -> Screening:
        bar = reporting.progress(f"Resampling {each.spec.name}")
        return screen_model(each, loaded, options, bar)

    with reporting.each_model(options.models(loaded, model), run) as results:
        if as_json:
            return print_json(results)
        for each in results:
            heading = (
                f"Model {each.model}, {each.first} to {each.last}: {each.n} periods, "
                f"least squares with lags = {each.lags}"
            )
            reporting.print_tables(heading, screen_tables(each), each.warnings)


def _weights(terms: tuple[str, ...]) -> dict[str, float]:
    weights: dict[str, float] = {}
    for term in terms:
        name, _, weight = term.partition("=")
        if name in weights:
            raise InputError(f"--rule names {quoted(name)} twice; give it one weight")
        try:
            weights[name] = float(weight)
        except ValueError:
            raise InputError(f"--rule {quoted(term)}: write SERIES=WEIGHT, like nfp=1") from None
    return weights
