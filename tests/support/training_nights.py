"""Writes small labelled recordings for the tests of training, and runs its commands on them."""

import edfio
import h5py
import numpy as np
import wfdb
from scipy.io import savemat

from tests.support.command import parse, run
from tests.support.streams import simulated

_BEAT_CLOCK_HZ = 250

STUDY_S = 120
STUDY_RATE_HZ = 200
STUDY_TIMES_S = np.arange(STUDY_S * STUDY_RATE_HZ) / STUDY_RATE_HZ
CHALLENGE_CHANNELS = [
    *("F3-M2", "F4-M1", "C3-M2", "C4-M1", "O1-M2", "O2-M1"),
    *("E1-M2", "Chin1-Chin2", "ABD", "CHEST", "AIRFLOW", "SaO2", "ECG"),
]
_AROUSAL_S = 8


def run_here(*arguments):
    """Run a command in this process, which spares it seconds of importing TensorFlow."""
    return run(*arguments, own_process=False)


def evaluate(*arguments):
    """The document that `eupnea evaluate --json` prints."""
    return parse(run_here("evaluate", *arguments, "--json").stdout)


def link_records(source, target, names):
    """Make a folder that holds only these records of a real one, as links."""
    target.mkdir(parents=True)
    for name in names:
        for file in source.glob(f"{name}.*"):
            (target / file.name).symlink_to(file)
    return target


def write_beat_record(folder, name, beats, *, minute_symbols, duration_s):
    """Write beats as a WFDB record, with `A` or `N` as the label of each minute."""
    samples = np.round(beats.times_s * _BEAT_CLOCK_HZ).astype(int)
    minute_starts = np.arange(len(minute_symbols)) * 60 * _BEAT_CLOCK_HZ
    options = {"fs": _BEAT_CLOCK_HZ, "write_dir": str(folder)}
    wfdb.wrann(name, "qrs", samples, ["N"] * len(samples), **options)
    wfdb.wrann(name, "apn", minute_starts, minute_symbols, **options)
    header = f"{name} 0 {_BEAT_CLOCK_HZ} {duration_s * _BEAT_CLOCK_HZ}\n"
    (folder / f"{name}.hea").write_text(header)


def write_hour_of_beats(folder, name, *, seed, apnea):
    """Write a simulated hour. With `apnea`, all but its first quarter is labelled so."""
    beats = simulated(seed=seed, hours=1, severity=0.99 if apnea else 0)
    symbols = ["A" if apnea and minute >= 15 else "N" for minute in range(60)]
    write_beat_record(folder, name, beats, minute_symbols=symbols, duration_s=3600)


def tone(hertz, times_s=STUDY_TIMES_S):
    return np.sin(2 * np.pi * hertz * times_s)


def ecg_with_beats_at(beats_s):
    return sum(np.exp(-(((STUDY_TIMES_S - beat_s) / 0.012) ** 2)) for beat_s in beats_s)


def _simulate_study(seed):
    """A row for each of `CHALLENGE_CHANNELS`, and the onsets of the study's two arousals.

    It also has an apnea, from 95 to 110 s.
    """
    rng = np.random.default_rng(seed)
    times_s = STUDY_TIMES_S
    onsets_s = (rng.integers(10, 30), rng.integers(50, 70))
    is_aroused = np.zeros(len(times_s), bool)
    for onset_s in onsets_s:
        is_aroused |= (times_s >= onset_s) & (times_s < onset_s + _AROUSAL_S)
    noise = rng.normal(size=(8, len(times_s)))
    eeg = 40 * np.where(is_aroused, tone(10), tone(2)) + 5 * noise[:6]
    eye = 10 * noise[6]
    chin = noise[7] * np.where(is_aroused, 33, 3)
    breath = 100 * tone(0.25) * np.where((times_s > 95) & (times_s < 110), 0.05, 1)
    oxygen = 95 + tone(0.02)
    ecg = 900 * ecg_with_beats_at(range(1, STUDY_S))
    return np.vstack([eeg, eye, chin, breath, breath, breath, oxygen, ecg]), onsets_s


def write_challenge_study(parent, seed):
    """Write a study in the 2018 Challenge's layout; return its header and each second's target."""
    name = f"tr03-{seed:04}"
    folder = parent / name
    folder.mkdir(parents=True)
    signals, (rera_s, other_s) = _simulate_study(seed)
    _write_challenge_signals(folder, name, signals)

    notes = {
        1: "W",
        30.005: "N2",
        rera_s: "(arousal_rera",
        rera_s + _AROUSAL_S: "arousal_rera)",
        other_s: "(arousal_plm",
        other_s + _AROUSAL_S: "arousal_plm)",
        95: "(resp_centralapnea",
        110: "resp_centralapnea)",
    }
    samples = np.round(np.array(sorted(notes)) * STUDY_RATE_HZ).astype(int)
    texts = [notes[at_s] for at_s in sorted(notes)]
    wfdb.wrann(name, "arousal", samples, ['"'] * len(notes), aux_note=texts, write_dir=folder)

    is_unscored = (STUDY_TIMES_S < 40) | (STUDY_TIMES_S >= 85)  # around waking, and the apnea
    targets = np.where(is_unscored, -1.0, 0)
    for onset_s, margin_after_s in ((rera_s, 10), (other_s, 2)):
        end_s = onset_s + _AROUSAL_S + margin_after_s
        targets[(onset_s - 2) * STUDY_RATE_HZ : end_s * STUDY_RATE_HZ] = 1
    with h5py.File(folder / f"{name}-arousal.mat", "w", userblock_size=512) as file:
        file["data/arousals"] = targets[:, None]
    return folder / f"{name}.hea", np.where(targets < 0, np.nan, targets)[::STUDY_RATE_HZ]


def _write_challenge_signals(folder, name, signals):
    oxygen = CHALLENGE_CHANNELS.index("SaO2")
    signals[oxygen] = signals[oxygen] * 655.35 - 32768
    savemat(folder / f"{name}.mat", {"val": signals.round().astype(np.int16)}, format="4")
    gains = {"SaO2": "655.35(-32768)/%", "ECG": "1000/mV"}
    lines = [f"{name} {len(CHALLENGE_CHANNELS)} {STUDY_RATE_HZ} {len(STUDY_TIMES_S)}"]
    for channel in CHALLENGE_CHANNELS:
        lines.append(f"{name}.mat 16+24 {gains.get(channel, '1/uV')} 16 0 0 0 0 {channel}")
    (folder / f"{name}.hea").write_text("\n".join(lines))


def write_edf_study(folder, seed, channels=("C3-M2", "Chin1-Chin2"), label="EEG arousal"):
    """Write some of a study's channels as an EDF at 100 Hz, with `label` on each arousal."""
    signals, onsets_s = _simulate_study(seed)
    kept = [
        edfio.EdfSignal(signals[CHALLENGE_CHANNELS.index(channel), ::2], 100, label=channel)
        for channel in channels
    ]
    notes = [edfio.EdfAnnotation(float(onset_s), _AROUSAL_S, label) for onset_s in onsets_s]
    edfio.Edf(kept, annotations=notes).write(folder / f"{seed}.edf")
