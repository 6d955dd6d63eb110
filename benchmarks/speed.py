"""Speed at scale and on servers: every part, or those named."""

from benchmarks.common import print_table

# isort: split
import argparse

from benchmarks import service, update

PARTS = update.PARTS | service.PARTS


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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    names = parser.parse_args().parts or PARTS
    if unknown := set(names) - PARTS.keys():
        parser.error(f"unknown part {unknown.pop()}")
    rows = (table_row(measured) for name in names for measured in PARTS[name]())
    print_table(["Work", "firstprint", "Against", "Ratio"], rows)


if __name__ == "__main__":
    main()
