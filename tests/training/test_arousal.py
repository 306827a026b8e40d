"""The `arousal` recipe: each feature on signals with known answers, the whole on simulated ones."""

import json

import numpy as np
import pytest

from eupnea.errors import InputError
from eupnea_training.datasets import polysomnography
from eupnea_training.datasets.nights import load_nights
from eupnea_training.datasets.polysomnography import StudyChannel, roles_of
from eupnea_training.recipes import RECIPES, arousal
from eupnea_training.recipes import arousal_features as features
from tests.support.training_nights import (
    CHALLENGE_CHANNELS,
    STUDY_RATE_HZ,
    STUDY_S,
    STUDY_TIMES_S,
    ecg_with_beats_at,
    run_here,
    tone,
    write_challenge_study,
    write_edf_study,
)

UCDDB_CHANNELS = [
    *("Lefteye", "RightEye", "EMG", "C3A2", "C4A1", "ECG", "SpO2"),
    *("Sound", "Flow", "Sum", "ribcage", "abdo", "BodyPos", "Pulse"),
]


def by_second(values, rate_hz=STUDY_RATE_HZ):
    return features.by_second(StudyChannel(values, rate_hz))


@pytest.mark.parametrize("rate_hz", [128, 200, 512])
def test_each_band_gets_its_share_of_the_power(rate_hz):
    times_s = np.arange(20 * rate_hz) / rate_hz
    power_by_hertz = {2: 1, 6: 2, 10: 3, 20: 4, 40: 5}
    mixed = 30 + sum(power**0.5 * tone(hertz, times_s) for hertz, power in power_by_hertz.items())
    shares = features.band_shares(by_second(mixed, rate_hz))[:, 10]
    assert shares == pytest.approx(np.arange(1, 6) / 15, abs=0.005)


def test_peak_height_and_rms():
    eye = by_second(tone(2) * np.where(STUDY_TIMES_S < 60, 3, 7))
    assert features.peak_height(eye)[[30, 90]] == pytest.approx([3, 7], rel=0.01)
    assert features.rms(eye)[[30, 90]] == pytest.approx(np.array([3, 7]) / 2**0.5, rel=0.01)
    breath = features.peak_height(by_second(tone(0.2) * np.where(STUDY_TIMES_S < 60, 1, 0.3)))
    assert breath[2:60] == pytest.approx([1] * 58, rel=0.01)
    assert breath[62:] == pytest.approx([0.3] * 58, rel=0.01)


def test_a_burst_is_active_from_its_onset_to_its_offset():
    noise = np.random.default_rng(0).normal(size=len(STUDY_TIMES_S))
    in_burst = (STUDY_TIMES_S >= 50.5) & (STUDY_TIMES_S < 53)
    active = features.activation(by_second(noise * np.where(in_burst, 20, 1)))
    assert active[49:54] == pytest.approx([0, 0.5, 1, 1, 0], abs=0.1)
    assert active.sum() == pytest.approx(2.5, abs=0.2)


def test_the_heart_rate_is_averaged_over_ten_seconds():
    ecg = ecg_with_beats_at([*range(1, 60), *np.arange(60, 120, 2 / 3)])
    rate = features.heart_rate(by_second(ecg))
    assert rate[[20, 54, 60, 66, 100]] == pytest.approx([60, 60, 75, 90, 90], abs=1.5)


def test_oxygen_changes_and_extremes():
    percent = np.full(1000, 95.0)
    percent[300:304] = 85
    percent[600:603] = 99
    percent[800:820] = 0  # no reading
    measures = features.oxygen(StudyChannel(np.repeat(percent, 8), 8))
    assert measures.change[[299, 300, 304, 310, 600, 810]].tolist() == [0, -10, 0, 10, 4, 0]
    assert np.flatnonzero(measures.is_low).tolist() == [300, 301, 302, 303]
    assert np.flatnonzero(measures.is_high).tolist() == [600, 601, 602]
    assert measures.percent[810] == 95


def test_channels_are_known_by_each_laboratorys_names():
    assert sorted(roles_of(CHALLENGE_CHANNELS).values()) == list(range(13))
    used = [UCDDB_CHANNELS[index] for index in roles_of(UCDDB_CHANNELS).values()]
    assert " ".join(used) == "Lefteye EMG C3A2 C4A1 ECG SpO2 Flow ribcage abdo"
    assert roles_of(["EEG Fpz-Cz", "Leg EMG", "EEG C3-A2"]) == {"C3": 2, "C4": 0}


def test_the_challenges_layout_gives_42_features_and_its_labels(tmp_path):
    header, targets = write_challenge_study(tmp_path, 1)
    (study,) = polysomnography.find_studies([tmp_path])
    example = arousal.example_of(study)
    assert example.features.shape == (STUDY_S, 42)
    assert len(example.roles) == 13
    assert 0 <= example.features.min() < example.features.max() <= 10
    medians = dict(zip(features.FEATURES, np.median(example.features, axis=0), strict=True))
    assert medians["ecg", "rate"] == pytest.approx(4, abs=0.2)
    assert medians["oxygen", "level"] == pytest.approx(25 / 3, abs=0.2)
    np.testing.assert_array_equal(example.labels, targets)

    vector = header.with_name("tr03-0001-arousal.mat")
    vector.write_bytes(b"no vector" * 99)
    with pytest.raises(InputError, match="no vector"):
        polysomnography.read_targets(header, STUDY_S)
    vector.unlink()
    np.testing.assert_array_equal(polysomnography.read_targets(header, STUDY_S), targets)


def test_the_challenge_feeds_the_recipes_that_need_types_or_an_ecg(tmp_path):
    write_challenge_study(tmp_path, 1)
    (night,) = load_nights([tmp_path])
    events = [(event.kind, event.duration_s) for event in night.events]
    assert events == [("rera", 8), ("central", 15)]
    assert night.cohort == "challenge-2018"
    assert night.asleep.tolist() == [0, 1, 1, 1]
    for name in ("nassi-types", "van-steenkiste-ecg"):
        assert np.ptp(RECIPES[name].prepare(night, RECIPES[name].signal)) > 0


def test_the_network_is_the_papers():
    first_lstm = 4 * 256 * (42 + 256 + 1)
    second_lstm = 4 * 256 * (256 + 256 + 1)
    assert arousal.network().count_params() == first_lstm + second_lstm + 2 * 257


def test_it_learns_simulated_arousals_from_whichever_channels_there_are(tmp_path):
    write_challenge_study(tmp_path / "training", 1)
    write_edf_study(tmp_path, 2)
    write_edf_study(tmp_path, 3)
    write_edf_study(tmp_path, 4, channels=["C3-M2"])
    write_edf_study(tmp_path, 5, label="lights off")
    result = run_here("train", "--recipe", "arousal", "--data", tmp_path, "--updates", 15)
    figures = json.loads(result.stdout)
    assert "5.edf: no arousals are scored" in result.stderr
    assert figures["nights"] == 1
    assert [figures["nights_by_channel"][role] for role in ("C3", "chin", "ecg")] == [4, 3, 1]
    assert figures["auprc"] > 2 * figures["base_rate"] > 0.3
