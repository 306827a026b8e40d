"""`eupnea bench`, on its least workload."""

from tests.support.command import messages


def test_the_benchmark_gives_every_measure():
    measures = messages("bench", "--quick")
    assert len(measures) == 35
    # So short a night may not raise the server's peak at all.
    zeros = {measure["name"] for measure in measures if not measure["value"] > 0}
    assert zeros <= {"the server's growth from all"}
