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
from firstprint.evaluation.rows import rows_as_csv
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
@click.option(
    "--rows",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE.csv",
    help="Also write each scored forecast.",
)
@model_option
@json_option
def command(
    config: Path,
    first: str | None,
    last: str | None,
    report: Path | None,
    rows: Path | None,
    model: str | None,
    as_json: bool,
) -> None:
    """Replay history in release order, and score the last forecast before each first release."""
    if report is not None:
        _check_output("--report", report, (".html", ".htm"))
    if rows is not None:
        _check_output("--rows", rows, (".csv",))
        _check_holds_no_data(rows)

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
                continue
            if each.assumed_order:
                click.echo(heading, err=True)
            for warning in each.warnings:
                click.echo(f"Warning: model {each.spec.name}: {warning}", err=True)
        if rows is not None:
            reporting.write_file(rows, rows_as_csv(replays))
            click.echo(f"Wrote {rows}", err=True)
        if report is not None:
            traced = [(each, tracings[each.spec.name]) for each in replays]
            reporting.write_file(report, render(config.name, traced))
            click.echo(f"Wrote {report}", err=True)


def _check_output(flag: str, path: Path, suffixes: tuple[str, ...]) -> None:
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{flag} {path}: the name must end in {suffixes[0]}")
    if not path.parent.is_dir():
        raise InputError(f"{flag} {path}: there is no folder {path.parent}")


def _check_holds_no_data(path: Path) -> None:
    """Histories and calendars are CSV too, so a slip of the name must not replace one."""
    try:
        with path.open("rb") as existing:
            first_line = existing.readline().strip()
    except FileNotFoundError:
        return
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    if first_line and first_line != rows_as_csv([]).strip().encode():
        raise InputError(
            f"--rows {path}: the file holds something other than a backtest's rows; "
            "choose another name, or delete it"
        )
