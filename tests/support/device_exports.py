"""Simulated exports as a phone or a CPAP hands them over."""

import zipfile
from datetime import datetime, timedelta

import edfio
import numpy as np

from eupnea import Detector

START = datetime(2024, 2, 13, 23, 50)
RING_HEADER = ["Time", "Oxygen Level", "Pulse Rate", "Motion", "O2 Reminder", "PR Reminder"]


def summary_of(recording):
    beside = [each.signal for each in recording.beside]
    detector = Detector(signal=recording.signal, beside=beside, treated=recording.treated)
    return list(detector.stream(recording.chunks()))[-1].body


def ring_values(seed=0, oxygen=96, pulse=60, dip=6, count=400):
    """Oxygen that dips from its level, and a restless pulse that surges after each dip."""
    random = np.random.default_rng(seed)
    dips = np.convolve(random.random(count) < 0.04, np.hanning(11), "same").clip(max=1)
    drift = np.convolve(random.normal(0, 2.5, count), np.ones(25) / 25, "same")
    percent = (oxygen - dip * dips + drift).round().clip(max=100)
    bpm = (pulse + 9 * np.roll(dips, 3) + random.normal(0, 1.2, count)).round()
    return percent.astype(int), bpm.astype(int)


def ring_rows(percent, bpm, *, step_s=4, start=START):
    motion = np.random.default_rng(0).geometric(0.7, len(percent)) ** 2 - 1
    stamps = (start + timedelta(seconds=step_s * n) for n in range(len(percent)))
    return [
        [f"{stamp:%H:%M:%S %b %d %Y}", *map(str, cells), "0", "0"]
        for stamp, *cells in zip(stamps, percent, bpm, motion, strict=True)
    ]


def ring_export(start=START):
    rows = [RING_HEADER, *ring_rows(*ring_values(), start=start)]
    return "".join(f"{','.join(row)}\n" for row in rows)


def write_zip(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def zip_of(folder, path):
    files = (each for each in folder.rglob("*") if each.is_file())
    return write_zip(path, {str(each.relative_to(folder)): each.read_bytes() for each in files})


def write_edf(path, start, channels):
    """`channels` gives each label its values, rate and unit."""
    signals = [
        edfio.EdfSignal(
            values, rate_hz, label=label, physical_dimension=unit, physical_range=(-2, 253)
        )
        for label, (values, rate_hz, unit) in channels.items()
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    recording = edfio.Recording(startdate=start.date())
    edfio.Edf(signals, recording=recording, starttime=start.time()).write(path)
    return path


def flow(minutes):
    return np.sin(np.arange(minutes * 60 * 25) * 2 * np.pi / 100) / 2, 25, "L/s"


def write_session(card, start, minutes, percent=-1):
    """A ResMed session's files. Without an oximeter its samples are all -1."""
    folder = card / "DATALOG" / f"{start - timedelta(hours=12):%Y%m%d}"
    name = f"{start:%Y%m%d_%H%M%S}"
    pressure = (np.full(minutes * 60 * 25, 9.0), 25, "cmH2O")
    write_edf(
        folder / f"{name}_BRP.edf", start, {"Flow.40ms": flow(minutes), "Press.40ms": pressure}
    )
    oxygen = {"SpO2.1s": (np.full(minutes * 60, float(percent)), 1, "%")}
    write_edf(folder / f"{name}_SA2.edf", start, oxygen)
    write_edf(folder / f"{name}_PLD.edf", start, {"Leak.2s": (np.zeros(60), 1, "L/s")})
    for other in (f"{name}_EVE.edf", f"{name}_BRP.crc"):
        (folder / other).write_bytes(b"\1\2")


def write_card(card):
    """Two nights: one of two sessions, the second with an oximeter, and one that passes noon."""
    write_session(card, START, 3)
    write_session(card, START + timedelta(minutes=15), 4, percent=95)
    write_session(card, datetime(2024, 2, 15, 11, 55), 3)
    write_session(card, datetime(2024, 2, 15, 12, 1), 2)
    (card / "SETTINGS").mkdir()
    for name in ("STR.edf", "Identification.tgt", "Journal.dat", "SETTINGS/AGL.log"):
        (card / name).write_bytes(b"\1\2")
    return card
