from tests.support.command import messages


def test_the_benchmark_gives_every_measure():
    measures = messages("bench", "--quick")
    assert len(measures) == 26
    assert all(measure["value"] > 0 for measure in measures)
