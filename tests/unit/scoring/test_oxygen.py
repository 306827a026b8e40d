"""Oxygen alone, on traces worked out by hand."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eupnea import Oximetry, Tick
from eupnea.scoring.alerts import Alerts
from eupnea.settings import Settings
from eupnea.sources.simulate import simulate_oxygen
from tests.support.command import of_type
from tests.support.streams import detect, joined


def trace(*runs, times=1):
    """Each run is a value and its seconds."""
    return np.tile(np.repeat(*zip(*runs, strict=True)).astype(float), times)


def score(percent, step_s=1, **options):
    samples = Oximetry.from_step(percent)[::step_s]
    return detect(samples, Tick(len(percent)), signal="spo2", **options)


def falls(found):
    ends = [e for e in of_type(found, "event") if e["phase"] == "end" and not e["discarded"]]
    return [(e["onset_s"], e["duration_s"], e["drop_percent"]) for e in ends if e["drop_percent"]]


@pytest.mark.parametrize("step_s", [1, 2, 4])
def test_an_hour_of_square_dips_gives_the_indices_worked_out_by_hand(step_s):
    # Ten times: 3 points for 20 s, then 8 points for 40 s. That is 380 %s each, in 360 s.
    found = score(trace((96, 160), (93, 20), (96, 100), (88, 40), (96, 40), times=10), step_s)
    assert found[-1]["oxygen"] == {
        "mean_percent": round(96 - 380 / 360, 3),
        "nadir_percent": 88,
        "below_90_s": 400,
        "at_most_88_s": 400,
        "valid_s": 3600,
        "odi3": 20,
        "odi4": 10,
        "burden_percent_min_per_h": round(3800 / 60, 1),
    }
    assert falls(found)[:2] == [(160, 20, 3), (280, 40, 8)]


@pytest.mark.parametrize(
    ("runs", "count"),
    [
        ([(97, 30), (96, 5), (95, 5), (94, 5), (95, 5), (96, 5)], 200),
        ([(96, 10), (90, 10), (84, 10), (92, 5)], 200),
        ([(96, 30), (94, 30)], 0),
        ([(96, 30), (93, 4)], 0),
        ([(95, 30), (98, 4)], 0),
        ([(96, 30), (np.nan, 15)], 0),
        ([(96, 30), (0, 15)], 0),
        ([(96, 30), (60, 3), (np.nan, 9), (70, 2)], 0),
        ([(97, 100), (96, 100), (95, 100), (94, 100), (93, 100)], 0),
        ([(96, 60), (91, 300)], 0),
    ],
    ids=[
        *("gradual 3", "no rest", "2 points", "flicker down", "flicker up"),
        *("dropout", "zeros", "slipping probe", "drift", "a new level"),
    ],
)
def test_what_counts_as_a_desaturation(runs, count):
    times = 200 if count else 8
    assert len(falls(score(np.append(trace(*runs, times=times), [runs[0][0]] * 30)))) == count


def test_a_spike_is_not_the_nadir_but_a_deep_fall_is():
    slide = np.arange(95, 45, -1)
    spiky = trace((96, 100), (55, 4), (96, 100), (4, 1), (np.nan, 20), (96, 100))
    assert score(spiky)[-1]["oxygen"]["nadir_percent"] == 96
    assert score(np.concatenate((spiky, slide, slide[::-1])))[-1]["oxygen"]["nadir_percent"] == 46


def test_no_reading_gives_no_zeros():
    *_, summary = found = score(np.zeros(600))
    assert (summary["oxygen"], summary["as_ratio"]) == (None, None)
    assert {minute["unscored_reason"] for minute in of_type(found, "minute")} == {"no_reading"}


@pytest.mark.parametrize(
    ("percent", "verdict", "words"),
    [
        (trace((96, 200), (97, 160), times=45), "not_elevated", "5% or less"),
        (trace((96, 200), (97, 160), times=30), "inconclusive", "has 4 hours"),
        (trace((87, 200), (88, 160), times=45), "inconclusive", "Oxygen was low"),
        (trace((97, 120), (96, 16200)), "inconclusive", "not measuring"),
        (trace((96, 280), (93, 20), times=54), "inconclusive", "About 12"),
        (trace((96, 30), (90, 30), times=130), "elevated", "for a full night"),
    ],
    ids=["calm", "short", "low", "frozen", "some dips", "short but severe"],
)
def test_verdicts(percent, verdict, words):
    summary = score(percent, 4)[-1]
    assert summary["verdict"] == verdict
    assert words in " ".join(summary["reasons"])


def test_the_alert_waits_out_short_dips_and_gaps_and_clears_on_recovery():
    percent = trace((96, 60), (85, 25), (96, 75), (85, 20), (np.nan, 10), (85, 50), (96, 100))
    alerts = of_type(score(percent, alerts=Alerts(Settings())), "alert")
    assert [(a["rule"], a["phase"], a["at_s"]) for a in alerts] == [
        ("low_oxygen", "raised", 206),
        ("low_oxygen", "cleared", 276),
    ]
    assert not of_type(score(percent, alerts=Alerts(Settings(alert_oxygen_percent=0))), "alert")


NIGHT = joined(simulate_oxygen(seed=3, hours=0.5, severity=0.9))


@pytest.fixture(scope="module")
def whole():
    return detect(NIGHT, signal="spo2")


@settings(max_examples=20)
@given(st.lists(st.integers(0, 900), max_size=20), st.integers(1, 900))
def test_chunking_changes_nothing_and_later_samples_nothing_already_sent(whole, cuts, kept):
    chunks = [NIGHT[start:end] for start, end in pairwise([0, *sorted(cuts), 900])]
    assert detect(*chunks, signal="spo2") == whole
    early = [m for m in detect(NIGHT[:kept], signal="spo2") if m["at_s"] < NIGHT.times_s[kept - 1]]
    assert early == whole[: len(early)]


DROPOUT = (np.nan, 15)


@pytest.mark.parametrize("step_s", [1, 4])
@pytest.mark.parametrize(
    ("runs", "nadir"),
    [
        ([DROPOUT, (78, 12)], 96),
        ([DROPOUT, (54, 12), DROPOUT], 96),
        ([DROPOUT, (96, 73), (78, 16), (86, 24), (90, 4)], 96),
        ([DROPOUT, (78, 200)], 78),
        ([(90, 8), (84, 8), (80, 8), (88, 8), (96, 12), DROPOUT, (78, 12)], 78),
    ],
    ids=["after a dropout", "an island", "in steps", "a level that lasts", "as deep as before"],
)
def test_a_step_beside_a_dropout_is_not_the_nadir(runs, nadir, step_s):
    assert score(trace((96, 200), *runs, (96, 200)), step_s)[-1]["oxygen"]["nadir_percent"] == nadir
