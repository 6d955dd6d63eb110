"""Real-time accuracy and coverage on real data, against the project's targets."""

from benchmarks.common import data_folder, on_all_cores, print_table
from firstprint.config import load_config
from firstprint.evaluation.replay import Replay, replay
from firstprint.evaluation.scores import score

PRE, POST = ("2012-01", "2019-12"), ("2022-09", "2025-09")
# File, model, series (None pools them), span, and the target in words and as a test of the RMSEs.
CASES = [
    ("payrolls", "textbook", "nfp", PRE, "70.91, ordinary 81.79",
     lambda r: (round(r["updated"], 2), round(r["ordinary"], 2)) == (70.91, 81.79)),
    ("payrolls", "jobs", "nfp", PRE, "≤ 70", lambda r: r["updated"] <= 70),
    ("payrolls", "jobs", "nfp", POST, "≤ 100", lambda r: r["updated"] <= 100),
    ("payrolls", "with_consensus", "nfp", PRE, "≤ 1.01 × consensus",
     lambda r: r["updated"] <= 1.01 * r["consensus"]),
    ("payrolls", "with_consensus", "nfp", POST, "≤ 1.01 × consensus",
     lambda r: r["updated"] <= 1.01 * r["consensus"]),
    ("inflation", "inflation", "PCEPILFE", ("2017-01", "2025-05"), "≤ 0.085",
     lambda r: r["updated"] <= 0.085),
    ("markets", "markets", "SP500", ("2012-01-02", "2013-12-31"), "≤ 0.75 × ordinary",
     lambda r: r["updated"] <= 0.75 * r["ordinary"]),
    ("banks", "banks", None, ("2016Q3", "2019Q2"), "≤ 0.36 and ≤ ordinary",
     lambda r: r["updated"] <= min(0.36, r["ordinary"])),
]  # fmt: skip


def measure(index):
    file, model, series, span, *_ = CASES[index]
    config = load_config(data_folder() / f"{file}.toml").models[model]
    replayed = replay(config.spec, config.history(), *span)
    cases = [c for name, each in replayed.cases.items() if series in (None, name) for c in each]
    return score(Replay(config.spec, None, {series or "pooled": cases}))[0]


def main():
    results = on_all_cores(measure, range(len(CASES)), "Backtesting")
    rows = []
    for (_, model, _, span, target, meets), found in zip(CASES, results, strict=True):
        test = found.diebold_mariano["ordinary"]
        rows.append([
            f"{model}, {found.series}", " to ".join(span), found.n,
            *("-" if value is None else f"{value:.4g}" for value in found.rmse.values()),
            f"{test.p_value:.3f}", f"{found.coverage['90']:.0%}",
            f"{target}: {'met' if meets(found.rmse) else 'MISSED'}",
        ])  # fmt: skip
    header = ["Case", "Span", "n", "Updated", "Ordinary", "Contemp.", "Consensus"]
    print_table([*header, "p against ordinary", "90% held", "Target"], rows)


if __name__ == "__main__":
    main()
