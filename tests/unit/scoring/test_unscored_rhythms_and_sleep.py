"""Heart rhythms that are left unscored, the time counted as sleep, and nights near the limit."""

from collections import Counter

import numpy as np
import pytest

from eupnea import Beats, Motion, load_model
from eupnea.judgement.opinions.beats import interval_around
from eupnea.scoring.tally import Tally
from eupnea_training.beats import augment
from tests.support.command import of_type
from tests.support.evidence import beats, judged
from tests.support.streams import detect, simulated

CALM = simulated(hours=1, severity=0)
RNG = np.random.default_rng(0)


def reasons(beats):
    return Counter(minute["unscored_reason"] for minute in of_type(detect(beats), "minute"))


@pytest.mark.parametrize(
    ("beats", "reason"),
    [
        (Beats.from_intervals(RNG.uniform(0.335, 0.833, 3000)), "irregular_rhythm"),
        (Beats.from_intervals(RNG.normal(0.857, 0.002, 3000)), "flat_rhythm"),
        (Beats.from_intervals(CALM.intervals_s[:3000] * np.tile([1, 0.65, 1.35], 1000)), "ectopy"),
        (CALM[CALM.times_s % 20 < 10], "packet_loss"),
        (Beats(CALM.times_s / 2, CALM.intervals_s), "poor_signal"),
    ],
    ids=["off the chest", "paced", "trigeminy", "half lost", "too many"],
)
def test_rhythms_that_say_nothing_are_unscored_with_their_reason(beats, reason):
    found = reasons(beats)
    assert found[reason] >= 0.85 * found.total()


def test_light_faults_are_scored():
    rng = np.random.default_rng(1)
    found = reasons(augment.lose_packets(augment.add_ectopy(CALM, 0.02, rng), 0.05, rng))
    assert found[None] >= 0.93 * found.total()


def test_waking_time_is_not_in_the_denominator_and_onset_needs_ten_minutes():
    tally = Tally()
    for asleep, apnea, minutes in [(0, 0, 20), (1, 0, 5), (0, 0, 5), (1, 0, 10), (1, 1, 5)]:
        for _ in range(minutes):
            tally.add_scored(60, apnea=bool(apnea), asleep=bool(asleep))
    assert (tally.as_ratio, tally.sleep_s, tally.sleep_onset_s) == (0.25, 1200, 1800)


def test_sitting_up_and_moving_counts_against_sleep():
    times = np.arange(0, 3600, 0.2)
    motion = Motion(times, np.random.default_rng(0).normal((-1000, 0, 0), 80, (len(times), 3)))
    still = detect(CALM)[-1]
    restless = detect(motion, CALM)[-1]
    assert restless["sleep_s"] < 0.2 * still["sleep_s"]


@pytest.mark.parametrize(
    ("minutes", "verdict"), [(30, "not_elevated"), (58, "inconclusive"), (90, "elevated")]
)
def test_a_night_near_the_threshold_is_inconclusive(minutes, verdict):
    tally = Tally()
    for minute in range(400):
        tally.add_scored(60, apnea=minute < minutes)
    assert judged(beats(tally, {"night": 0.15, "night_margin": 0.02})).verdict == verdict


@pytest.mark.parametrize("ratio", [0, 0.2, 1])
def test_the_interval_holds_its_ratio(ratio):
    low, high = interval_around(ratio, load_model().card.thresholds)
    assert 0 <= low <= ratio <= high <= 1
    assert low < high
