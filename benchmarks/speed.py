"""Every speed benchmark, or those named. Results are checked against their peers' first."""

from benchmarks.common import print_table

# isort: split
import argparse

from benchmarks import service, update

PARTS = update.PARTS | service.PARTS


def shown(seconds):
    if seconds is None or isinstance(seconds, str):
        return seconds or ""
    scale, unit = next((s, u) for s, u in ((1, "s"), (1e3, "ms"), (1e6, "µs")) if seconds * s >= 1)
    return f"{seconds * scale:.3g} {unit}"


def verdict(ours, theirs, goal):
    match goal:
        case ("faster", factor):
            result, target, met = (
                f"{theirs / ours:.1f} × faster",
                f"{factor} ×",
                theirs / ours >= factor,
            )
        case ("within", factor):
            result, target, met = (
                f"{ours / theirs:.2f} ×",
                f"within {factor} ×",
                ours / theirs <= factor,
            )
        case ("under", limit):
            result, target, met = "", f"under {shown(limit)}", ours < limit
        case ("holds", target, met):
            result = ""
        case _:
            return "", ""
    return result, f"{target}: {'met' if met else '**missed**'}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    names = parser.parse_args().parts or PARTS
    if unknown := set(names) - PARTS.keys():
        parser.error(f"unknown part {unknown.pop()}")
    rows = (
        [
            work,
            shown(ours),
            f"{peer}: {shown(theirs)}" if peer else "",
            *verdict(ours, theirs, goal),
        ]
        for name in names
        for work, ours, peer, theirs, goal in PARTS[name]()
    )
    print_table(["Work", "firstprint", "Against", "Ratio", "Target"], rows)


if __name__ == "__main__":
    main()
