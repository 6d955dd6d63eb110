from datetime import UTC, datetime

from firstprint.daemon import logs
from firstprint.daemon.metrics import Metrics
from firstprint.daemon.problems import MOST_OF_A_KIND, Problems


def problems_and_gauge():
    metrics = Metrics()

    def gauge(kind):
        return metrics.registry.get_sample_value("firstprint_problem", {"kind": kind})

    return Problems(metrics, lambda: datetime.now(UTC)), gauge


def test_a_problem_is_logged_once_and_counted_until_it_is_cleared(caplog):
    problems, gauge = problems_and_gauge()
    assert gauge("stale_release") == 0
    for subject in ("a", "a", "b"):
        problems.report("stale_release", "it is old", subject)
    assert [record.subject for record in caplog.records] == ["a", "b"]
    assert gauge("stale_release") == 2
    problems.clear("stale_release", "a")
    assert [problem.subject for problem in problems.current()] == ["b"]


def test_problems_end_are_bounded_and_hold_no_secret():
    problems, gauge = problems_and_gauge()
    problems.report("future_release", "over at once", seconds=0)
    assert gauge("future_release") == 0
    logs.keep_secret("open-sesame")
    for number in range(MOST_OF_A_KIND + 5):
        problems.report("stale_release", "tried open-sesame", str(number))
    assert gauge("stale_release") == MOST_OF_A_KIND
    assert {problem.message for problem in problems.current()} == {"tried ***"}
