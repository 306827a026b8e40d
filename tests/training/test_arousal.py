"""The `arousal` recipe: each feature on signals with known answers, the whole on simulated ones."""

import json

import edfio
import h5py
import numpy as np
import pytest
import wfdb
from scipy.io import savemat

from eupnea.errors import InputError
from eupnea_training.datasets import polysomnography as psg
from eupnea_training.datasets.nights import load_nights
from eupnea_training.recipes import RECIPES, arousal
from eupnea_training.recipes import arousal_features as features
from tests.support.command import run

SECONDS = 120
TIME = np.arange(SECONDS * 200) / 200
CHALLENGE = ["F3-M2", "F4-M1", "C3-M2", "C4-M1", "O1-M2", "O2-M1", "E1-M2", "Chin1-Chin2"]
CHALLENGE += ["ABD", "CHEST", "AIRFLOW", "SaO2", "ECG"]
UCDDB = ["Lefteye", "RightEye", "EMG", "C3A2", "C4A1", "ECG", "SpO2", "Sound", "Flow", "Sum"]
UCDDB += ["ribcage", "abdo", "BodyPos", "Pulse"]


def tone(hertz, time=TIME):
    return np.sin(2 * np.pi * hertz * time)


def rows(values, rate_hz=200):
    return features.by_second(psg.StudyChannel(values, rate_hz))


def spikes(times_s):
    return sum(np.exp(-(((TIME - at) / 0.012) ** 2)) for at in times_s)


@pytest.mark.parametrize("rate_hz", [128, 200, 512])
def test_each_band_gets_its_share_of_the_power(rate_hz):
    time = np.arange(20 * rate_hz) / rate_hz
    tones = zip((1, 2, 3, 4, 5), (2, 6, 10, 20, 40), strict=True)
    mixed = 30 + sum(share**0.5 * tone(hertz, time) for share, hertz in tones)
    shares = features.band_shares(rows(mixed, rate_hz))[:, 10]
    assert shares == pytest.approx(np.arange(1, 6) / 15, abs=0.005)


def test_peak_height_and_rms():
    eye = rows(tone(2) * np.where(TIME < 60, 3, 7))
    assert features.peak_height(eye)[[30, 90]] == pytest.approx([3, 7], rel=0.01)
    assert features.rms(eye)[[30, 90]] == pytest.approx(np.array([3, 7]) / 2**0.5, rel=0.01)
    breath = features.peak_height(rows(tone(0.2) * np.where(TIME < 60, 1, 0.3)))
    assert np.r_[breath[2:60], breath[62:]] == pytest.approx([1] * 58 + [0.3] * 58, rel=0.01)


def test_a_burst_is_active_from_its_onset_to_its_offset():
    noise = np.random.default_rng(0).normal(size=len(TIME))
    active = features.activation(rows(noise * np.where((TIME >= 50.5) & (TIME < 53), 20, 1)))
    assert active[49:54] == pytest.approx([0, 0.5, 1, 1, 0], abs=0.1)
    assert active.sum() == pytest.approx(2.5, abs=0.2)


def test_the_heart_rate_is_averaged_over_ten_seconds():
    rate = features.heart_rate(rows(spikes([*range(1, 60), *np.arange(60, 120, 2 / 3)])))
    assert rate[[20, 54, 60, 66, 100]] == pytest.approx([60, 60, 75, 90, 90], abs=1.5)


def test_oxygen_changes_and_extremes():
    percent = np.full(1000, 95.0)
    percent[300:304], percent[600:603], percent[800:820] = 85, 99, 0
    change, low, high, level = features.oxygen(psg.StudyChannel(np.repeat(percent, 8), 8))
    assert change[[299, 300, 304, 310, 600, 810]].tolist() == [0, -10, 0, 10, 4, 0]
    assert np.flatnonzero(low).tolist() == [300, 301, 302, 303]
    assert (np.flatnonzero(high).tolist(), level[810]) == ([600, 601, 602], 95)


def test_channels_are_known_by_each_laboratorys_names():
    assert sorted(psg.roles_of(CHALLENGE).values()) == list(range(13))
    roles = {role: UCDDB[index] for role, index in psg.roles_of(UCDDB).items()}
    assert " ".join(roles.values()) == "Lefteye EMG C3A2 C4A1 ECG SpO2 Flow ribcage abdo"
    assert psg.roles_of(["EEG Fpz-Cz", "Leg EMG", "EEG C3-A2"]) == {"C3": 2, "C4": 0}


def study(seed):
    """Its signals, and the onsets of its two arousals of 8 s. It has an apnea from 95 to 110 s."""
    rng = np.random.default_rng(seed)
    onsets = rng.integers(10, 30), rng.integers(50, 70)
    aroused = sum((at <= TIME) & (at + 8 > TIME) for at in onsets)
    noise = rng.normal(size=(8, len(TIME)))
    eeg = 40 * np.where(aroused, tone(10), tone(2)) + 5 * noise[:6]
    breath = 100 * tone(0.25) * np.where((TIME > 95) & (TIME < 110), 0.05, 1)
    others = [10 * noise[6], noise[7] * (3 + 30 * aroused), breath, breath, breath]
    return np.vstack([eeg, *others, 95 + tone(0.02), 900 * spikes(range(1, SECONDS))]), onsets


def write_challenge(folder, seed):
    (folder := folder / (name := f"tr03-{seed:04}")).mkdir(parents=True)
    signals, (first, second) = study(seed)
    signals[11] = signals[11] * 655.35 - 32768
    savemat(folder / f"{name}.mat", {"val": signals.round().astype(np.int16)}, format="4")
    gains = {"SaO2": "655.35(-32768)/%", "ECG": "1000/mV"}
    lines = [f"{name}.mat 16+24 {gains.get(c, '1/uV')} 16 0 0 0 0 {c}" for c in CHALLENGE]
    (folder / f"{name}.hea").write_text("\n".join([f"{name} 13 200 {len(TIME)}", *lines]))
    notes = {1: "W", first: "(arousal_rera", first + 8: "arousal_rera)", 30.005: "N2"}
    notes |= {second: "(arousal_plm", second + 8: "arousal_plm)"}
    notes |= {95: "(resp_centralapnea", 110: "resp_centralapnea)"}
    samples = np.round(np.array(sorted(notes)) * 200).astype(int)
    texts = [notes[at] for at in sorted(notes)]
    wfdb.wrann(name, "arousal", samples, ['"'] * len(notes), aux_note=texts, write_dir=folder)
    targets = np.where((TIME >= 85) | (TIME < 40), -1.0, 0)  # around the apnea, and waking
    for at, after in ((first, 10), (second, 2)):
        targets[(at - 2) * 200 : (at + 8 + after) * 200] = 1
    with h5py.File(folder / f"{name}-arousal.mat", "w", userblock_size=512) as file:
        file["data/arousals"] = targets[:, None]
    return folder / f"{name}.hea", np.where(targets < 0, np.nan, targets)[::200]


def write_edf(folder, seed, channels=("C3-M2", "Chin1-Chin2"), label="EEG arousal"):
    signals, onsets = study(seed)
    kept = [edfio.EdfSignal(signals[CHALLENGE.index(c), ::2], 100, label=c) for c in channels]
    notes = [edfio.EdfAnnotation(float(at), 8, label) for at in onsets]
    edfio.Edf(kept, annotations=notes).write(path := folder / f"{seed}.edf")
    return path


def test_the_challenges_layout_gives_42_features_and_its_labels(tmp_path):
    header, targets = write_challenge(tmp_path, 1)
    example = arousal.example_of(*psg.find_studies([tmp_path]))
    assert (example.features.shape, len(example.roles)) == ((SECONDS, 42), 13)
    assert 0 <= example.features.min() < example.features.max() <= 10
    usual = dict(zip(features.NAMES, np.median(example.features, axis=0), strict=True))
    assert (usual["ecg rate"], usual["oxygen level"]) == pytest.approx((4, 25 / 3), abs=0.2)
    np.testing.assert_array_equal(example.labels, targets)
    (vector := header.with_name("tr03-0001-arousal.mat")).write_bytes(b"no vector" * 99)
    with pytest.raises(InputError, match="no vector"):
        psg.read_targets(header, SECONDS)
    vector.unlink()
    np.testing.assert_array_equal(psg.read_targets(header, SECONDS), targets)


def test_the_challenge_feeds_the_recipes_that_need_types_or_an_ecg(tmp_path):
    write_challenge(tmp_path, 1)
    (night,) = load_nights([tmp_path])
    assert [(event.kind, event.duration_s) for event in night.events] == [
        ("rera", 8),
        ("central", 15),
    ]
    assert (night.cohort, night.asleep.tolist()) == ("challenge-2018", [0, 1, 1, 1])
    for name in ("nassi-types", "van-steenkiste-ecg"):
        assert np.ptp(RECIPES[name].prepare(night, RECIPES[name].signal)) > 0


def test_the_network_is_the_papers():
    first, second = (4 * 256 * (inputs + 256 + 1) for inputs in (42, 256))
    assert arousal.network().count_params() == first + second + 2 * 257


def test_it_learns_simulated_arousals_from_whichever_channels_there_are(tmp_path):
    write_challenge(tmp_path / "training", 1)
    for seed in (2, 3):
        write_edf(tmp_path, seed)
    write_edf(tmp_path, 4, ["C3-M2"])
    write_edf(tmp_path, 5, label="lights off")
    result = run("train", "--recipe", "arousal", "--data", tmp_path, "--updates", 15)
    figures = json.loads(result.stdout)
    assert "5.edf: no arousals are scored" in result.stderr
    assert figures["nights"] == 1
    assert [figures["nights_by_channel"][role] for role in ("C3", "chin", "ecg")] == [4, 3, 1]
    assert figures["auprc"] > 2 * figures["base_rate"] > 0.3
