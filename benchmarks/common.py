"""What the benchmarks share. Import it before numpy."""

import os
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import chain
from pathlib import Path
from typing import NamedTuple

for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_name, "1")


class Measurement(NamedTuple):
    """A row of the speed table. A figure is in seconds, or is text with its own unit."""

    work: str
    figure: float | str
    peer: str | None = None
    peer_figure: float | str | None = None


def data_folder():
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("FIRSTPRINT_DATA") or default)
    if not folder.is_dir():
        sys.exit(f"no real data in {folder}; set FIRSTPRINT_DATA to the folder that has it")
    return folder


def on_all_cores(function, jobs, description):
    """``map`` with a progress bar."""
    from rich.console import Console
    from rich.progress import track

    jobs = list(jobs)
    with ProcessPoolExecutor() as pool:
        results = pool.map(function, jobs, chunksize=max(len(jobs) // 200, 1))
        bar = track(results, description, len(jobs), console=Console(stderr=True), transient=True)
        return list(bar)


def print_table(header, rows):
    """Markdown, ready for the docs."""
    for row in chain([header, ["---"] * len(header)], rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def medians(*contenders, rounds=15):
    """Each contender is a function that returns seconds, and its runs a round. They take turns."""
    times = [[] for _ in contenders]
    for _ in range(rounds):
        for found, (run, count) in zip(times, contenders, strict=True):
            found += [run() for _ in range(count)]
    return [statistics.median(found) for found in times]
