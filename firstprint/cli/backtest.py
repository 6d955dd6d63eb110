"""``firstprint backtest``."""

from pathlib import Path

import click

from firstprint.cli import reporting
from firstprint.cli.options import config_argument, json_option, model_option, print_json
from firstprint.config import ModelConfig, load_config
from firstprint.errors import InputError
from firstprint.evaluation.compare.tracing import Tracing
from firstprint.evaluation.replay import Replay, replay
from firstprint.evaluation.report import render
from firstprint.evaluation.scores import score
from firstprint.evaluation.tables import backtest_tables, timing


@click.command()
@config_argument
@reporting.first_option
@reporting.last_option
@click.option(
    "--report",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE.html",
    help="Also write one self-contained page with charts.",
)
@model_option
@json_option
def command(
    config: Path,
    first: str | None,
    last: str | None,
    report: Path | None,
    model: str | None,
    as_json: bool,
) -> None:
    """Replay history in release order, and score the last forecast before each first release."""
    if report is not None and report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--report {report}: the name must end in .html")
    if report is not None and not report.parent.is_dir():
        raise InputError(f"--report {report}: there is no folder {report.parent}")

    tracings: dict[str, Tracing] = {}

    def run(each: ModelConfig) -> Replay:
        bar = reporting.progress(f"Replaying {each.spec.name}")
        if report is not None:
            tracings[each.spec.name] = Tracing(each.spec)
        scheme = tracings.get(each.spec.name)
        return replay(each.scheduled(), each.history(), first, last, progress=bar, scheme=scheme)

    with reporting.each_model(load_config(config).select(model), run) as replays:
        scored = [score(each) for each in replays]
        if as_json:
            print_json([series for scores in scored for series in scores])
        for each, scores in zip(replays, scored, strict=True):
            heading = f"Model {each.spec.name} ({each.spec.estimator}), {timing(scores)}"
            if not as_json:
                reporting.print_tables(heading, backtest_tables(scores), each.warnings)
            elif each.assumed_order:
                click.echo(heading, err=True)
        if report is not None:
            traced = [(each, tracings[each.spec.name]) for each in replays]
            reporting.write_file(report, render(config.name, traced))
            click.echo(f"Wrote {report}", err=True)
