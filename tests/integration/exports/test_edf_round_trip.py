"""An exported night replays as it was scored."""

import edfio
import numpy as np
import pytest

from eupnea import EupneaError, Tick, Wave, read_recording
from eupnea.exports.edf import to_edf
from eupnea.night_view.view import view_stored
from eupnea.replay.playback import detector_for, score_chunks
from eupnea.settings import Settings
from eupnea.sources.multi_file import read_night
from eupnea.sources.recording import Recording
from eupnea.sources.simulate import simulate_beats, simulate_belt, simulate_oxygen
from eupnea.store.reader import Store
from tests.support.streams import joined

NIGHT = {"seed": 2, "hours": 2.4, "severity": 0.75}


def scored(recording, store=None):
    detector = detector_for(recording, Settings(), "night")
    return list(score_chunks(detector, recording.chunks(), store))[-1][-1].body


def exported(recording, folder):
    store = Store(folder)
    summary = scored(recording, store)
    (folder / "x.edf").write_bytes(b"".join(to_edf(view_stored(store, store.get("last")))))
    return summary, folder / "x.edf"


def as_ecg(beats):
    times = np.arange(0, beats.times_s[-1], 1 / 130)
    since = times - beats.times_s[np.maximum(np.searchsorted(beats.times_s, times + 0.25) - 1, 0)]
    noise = np.random.default_rng(0).normal(0, 0.02, len(times))
    return Wave(times, np.exp(-((since / 0.015) ** 2)) + noise)


@pytest.mark.parametrize("signal", ["belt", "ecg", "spo2"])
def test_a_night_with_dropouts_gives_the_same_verdict_and_rates(tmp_path, signal):
    simulate = {"belt": simulate_belt, "ecg": simulate_beats, "spo2": simulate_oxygen}[signal]
    samples = joined(simulate(**NIGHT))
    samples = as_ecg(samples) if signal == "ecg" else samples
    samples = samples[samples.times_s % 400 < 380]
    chunks = [samples, Tick(8640)]
    recording = Recording(
        name="n", format="", signal=signal, duration_s=8640, chunks=lambda: chunks
    )
    before, path = exported(recording, tmp_path)
    again = read_night(path)
    after = scored(again)
    assert (after.signal, after.verdict, again.start) == (signal, before.verdict, None)
    assert before.verdict == "elevated"
    for name in ("events_per_hour", "as_ratio", "scored_s", "oxygen"):
        assert (getattr(after, name) or 0) == pytest.approx(getattr(before, name) or 0, rel=0.03)
    gaps = [note for note in edfio.read_edf(path).annotations if note.text.startswith("Gap")]
    assert (gaps[0].onset, gaps[0].duration) == pytest.approx((380, 20), abs=4)


def test_the_export_cases(cases, tmp_path):
    def export(name):
        return exported(read_recording(cases / "files" / name), tmp_path / name)[1]

    assert scored(read_recording(export("export_belt_dropouts.csv"))).events_per_hour == 0
    assert edfio.read_edf(export("export_packet_stamps.csv")).signals[0].sampling_frequency == 10
    with pytest.raises(EupneaError, match=r"export of heart rate.*--table samples"):
        read_recording(export("export_rr.txt"))
