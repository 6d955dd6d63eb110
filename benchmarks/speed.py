"""Speed at scale and on servers: every part, or those named."""

from benchmarks.common import print_table

# isort: split
import argparse
import inspect

from benchmarks import scale, service, update

PARTS = update.PARTS | service.PARTS | scale.PARTS


def shown(seconds):
    if isinstance(seconds, str):
        return seconds
    scale, unit = next((s, u) for s, u in ((1, "s"), (1e3, "ms"), (1e6, "µs")) if seconds * s >= 1)
    return f"{seconds * scale:.3g} {unit}"


def table_row(measured):
    work, figure, peer, peer_figure = measured
    against = f"{peer}: {shown(peer_figure)}" if peer else ""
    ratio = f"{figure / peer_figure:.3g}" if isinstance(peer_figure, float) else ""
    return [work, shown(figure), against, ratio]


def measure(part, options):
    """Run a part with those of the given options that it takes."""
    taken = inspect.signature(part).parameters
    return part(**{name: value for name, value in options.items() if value and name in taken})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    parser.add_argument("--models", type=int, help="for start, brokers, takeover and thousand")
    parser.add_argument("--against", help=f"for start: a commit or a folder ({scale.RELEASED})")
    options = vars(parser.parse_args())
    names = options.pop("parts") or PARTS
    if unknown := set(names) - PARTS.keys():
        parser.error(f"unknown part {unknown.pop()}")
    rows = (table_row(measured) for name in names for measured in measure(PARTS[name], options))
    print_table(["Work", "firstprint", "Against", "Ratio"], rows)


if __name__ == "__main__":
    main()
