"""Pins what the shipped belt model must find and must leave alone, through the streaming path."""

import numpy as np
import pytest
import wfdb

from eupnea import load_model
from eupnea.errors import InputError
from eupnea_training.belt import breath_depth, cpap_nights, examples, validation
from eupnea_training.belt.shallow import shallow_night
from eupnea_training.belt.simulator_inputs import RATE_HZ

MODEL = load_model(signal="belt")


def test_the_second_simulator_has_the_clinical_shapes():
    night = shallow_night(0)
    depth = np.array([frame.depth for frame in examples.frame_wave(night.wave).frames])
    event_depths = [
        np.median(depth[int(event.onset_s) + 3 : int(event.end_s) + 1]) for event in night.events
    ]
    assert len(night.events) == 30 * 5
    assert 0.5 <= np.median(event_depths) <= 0.62
    assert 0.15 <= np.mean(np.array(event_depths) > 0.75) <= 0.35
    lengths_s = np.percentile([event.duration_s for event in night.events], (10, 50, 90))
    assert lengths_s == pytest.approx((10, 16, 27), rel=0.15)


def test_no_night_of_shallow_hypopneas_is_called_fine():
    measured = validation.scores_on_shallow(MODEL, 3)
    assert measured["verdicts"]["ahi_15_or_more"] == 3
    assert measured["verdicts"]["falsely_reassured"] == 0
    assert measured["event_recall"] >= 0.55


def test_real_sleeping_breath_that_was_left_out_is_called_fine(data):
    left_out = cpap_nights.split(cpap_nights.find([data / "cpap-flow"])).left_out
    used = " ".join(entry.get("records", "") for entry in MODEL.card.training_data).split()
    assert "cpap07" in used
    assert not {night.path.stem for night in left_out} & set(used)
    for measured in validation.scores_on_cpap(left_out[:2], MODEL).values():
        assert measured["events_per_hour"] <= 2
        assert measured["possible_events_per_hour"] <= 3
        assert all(text.endswith("not_elevated") for text in measured["nights"].values())


@pytest.mark.parametrize(
    ("seconds", "depth", "label"), [(20, 0.5, 0.6), (20, 0.675, 0.3), (20, 0.9, 0), (5, 0.2, 0)]
)
def test_a_chance_dip_shaped_like_an_event_is_not_taught_as_none(seconds, depth, label):
    track = np.ones(300 * RATE_HZ)
    track[150 * RATE_HZ : (150 + seconds) * RATE_HZ] = depth
    assert breath_depth.labels_of_chance_dips(track).max() == pytest.approx(label)


@pytest.mark.parametrize("text", ["when\n3\n", "end_s\nsoon\n", "end_s\nnan\n", "end_s,type\n,x\n"])
def test_unreadable_marks_are_refused_by_name(tmp_path, text):
    wave = np.sin(np.arange(500) / 9)[:, None]
    wfdb.wrsamp("night", 25, ["L/s"], ["Flow"], wave, fmt=["16"], write_dir=str(tmp_path))
    (tmp_path / "night_events.csv").write_text(text)
    with pytest.raises(InputError, match=r"night_events\.csv.*end_s"):
        cpap_nights.find([tmp_path])
