"""A ring's false readings as it goes on and off are dropped, and real falls are not."""

import pytest

from eupnea.frontend.oxygen.cleaning import CleanedSecond
from eupnea.scoring.oxygen.histogram import OxygenHistogram

HOUR = (96, 3600)


def nadir(*runs):
    """The lowest believed reading among runs, each a percent (None for no reading) and seconds."""
    histogram = OxygenHistogram()
    percents = [percent for percent, seconds in runs for _ in range(seconds)]
    for start_s, percent in enumerate(percents):
        histogram.add(CleanedSecond(start_s, percent, percent, 60))
    return min(histogram.seconds_by_percent())


@pytest.mark.parametrize(
    ("runs", "expected"),
    [
        ([(73, 20), (88, 30), HOUR], 96),
        ([HOUR, (80, 40)], 96),
        ([HOUR, (None, 30), (79, 15), HOUR], 96),
        ([HOUR, (79, 15), HOUR], 79),
        ([(80, 300), HOUR], 80),
        ([HOUR, (78, 20), HOUR, (77, 20), (None, 30), HOUR], 77),
        ([(80, 20), (96, 300)], 80),
    ],
    ids=[
        "settling",
        "slipping off",
        "put on again",
        "a real fall",
        "low for minutes",
        "a real fall before a dropout",
        "too short to tell",
    ],
)
def test_the_nadir(runs, expected):
    assert nadir(*runs) == expected
