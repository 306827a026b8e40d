"""Simulated exports, as a ring's phone app or a CPAP's card hands them over."""

import zipfile
from datetime import datetime, timedelta
from typing import NamedTuple

import edfio
import numpy as np

from eupnea import Oximetry
from eupnea.sources.recording import load_samples
from tests.support.text_files import read_lines

START = datetime(2024, 2, 13, 23, 50)
RING_HEADER = ["Time", "Oxygen Level", "Pulse Rate", "Motion", "O2 Reminder", "PR Reminder"]
FLOW_RATE_HZ = 25
_UNREADABLE = b"\1\2"


def ring_values(seed=0, oxygen=96, pulse=60, dip=6, count=400):
    """Return oxygen that dips from its level, and a restless pulse that surges after each dip."""
    random = np.random.default_rng(seed)
    has_dip = random.random(count) < 0.04
    dips = np.convolve(has_dip, np.hanning(11), "same").clip(max=1)
    drift = np.convolve(random.normal(0, 2.5, count), np.ones(25) / 25, "same")
    percent = (oxygen - dip * dips + drift).round().clip(max=100)
    surges = 9 * np.roll(dips, 3)
    bpm = (pulse + surges + random.normal(0, 1.2, count)).round()
    return percent.astype(int), bpm.astype(int)


def ring_rows(percent, bpm, *, step_s=4, start=START):
    """Return the cells of each row that goes under `RING_HEADER`."""
    motion = np.random.default_rng(0).geometric(0.7, len(percent)) ** 2 - 1
    rows = []
    for index, readings in enumerate(np.column_stack([percent, bpm, motion]).tolist()):
        stamp = start + timedelta(seconds=step_s * index)
        cells = [str(reading) for reading in readings]
        rows.append([f"{stamp:%H:%M:%S %b %d %Y}", *cells, "0", "0"])
    return rows


def ring_export(start=START):
    """Return the text of a ring's CSV export of `ring_values()`."""
    rows = [RING_HEADER, *ring_rows(*ring_values(), start=start)]
    return "".join(",".join(row) + "\n" for row in rows)


def read_ring_table(folder, names, order, values, step_s):
    """Return the recording in a ring's table that has this header, and its columns in this order.

    `values` are its oxygen and its pulse.
    """
    lines = []
    for row in [names, *ring_rows(*values, step_s=step_s)]:
        lines.append(",".join([row[column] for column in order]))
    return read_lines(folder, lines)


def oxygen_of(recording):
    return load_samples(recording, Oximetry)


def assert_same_night(recording, values, step_s):
    """Check that a recording holds just this oxygen and pulse, from `START` on."""
    percent, bpm = values
    assert (recording.signal, recording.start) == ("spo2", START)
    oxygen = oxygen_of(recording)
    assert np.array_equal(oxygen.times_s, np.arange(len(percent)) * step_s)
    assert np.array_equal(oxygen.percent, percent)
    assert np.array_equal(oxygen.pulse_bpm, bpm)


def write_zip(path, files):
    """Write an archive in which each name in `files` has its content, and return its path."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def zip_of(folder, path):
    """Write an archive of all that is under a folder, and return its path."""
    files = {}
    for file in folder.rglob("*"):
        if file.is_file():
            files[str(file.relative_to(folder))] = file.read_bytes()
    return write_zip(path, files)


class Channel(NamedTuple):
    """One signal of an EDF file."""

    values: np.ndarray
    rate_hz: int
    unit: str


def write_edf(path, start, channels):
    """Write an EDF file in which each label in `channels` has its `Channel`; return its path."""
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
    """Return the airflow of calm breathing, with a breath every 4 s."""
    indices = np.arange(minutes * 60 * FLOW_RATE_HZ)
    samples_a_breath = 4 * FLOW_RATE_HZ
    return Channel(np.sin(indices * 2 * np.pi / samples_a_breath) / 2, FLOW_RATE_HZ, "L/s")


def write_session(card, start, minutes, percent=-1):
    """Write a ResMed session's files. Without an oximeter, its oxygen is -1 throughout."""
    day = start - timedelta(hours=12)  # the machine's day begins at noon
    folder = card / "DATALOG" / f"{day:%Y%m%d}"
    name = f"{start:%Y%m%d_%H%M%S}"

    pressure = Channel(np.full(minutes * 60 * FLOW_RATE_HZ, 9.0), FLOW_RATE_HZ, "cmH2O")
    oxygen = Channel(np.full(minutes * 60, float(percent)), 1, "%")
    leak = Channel(np.zeros(60), 1, "L/s")
    breathing = {"Flow.40ms": flow(minutes), "Press.40ms": pressure}
    write_edf(folder / f"{name}_BRP.edf", start, breathing)
    write_edf(folder / f"{name}_SA2.edf", start, {"SpO2.1s": oxygen})
    write_edf(folder / f"{name}_PLD.edf", start, {"Leak.2s": leak})
    for other in (f"{name}_EVE.edf", f"{name}_BRP.crc"):
        (folder / other).write_bytes(_UNREADABLE)


def write_events(card, start, events):
    """Write a ResMed file of events, each a time and a name. Its records have no duration."""
    record_bytes = 64
    about_file = (
        f"{0:<168}{start:%d.%m.%y%H.%M.%S}{512:<8}{'EDF+D':44}{len(events):<8}{'0.00':8}{1:<4}"
    )
    about_channel = (
        f"{'EDF Annotations':104}{-32768:<8}{32767:<8}{-32768:<8}{32767:<88}{record_bytes // 2:<40}"
    )
    records = [
        f"+0\x14\x14\0+{at_s}\x1510\x14{name}\x14".ljust(record_bytes, "\0")
        for at_s, name in events
    ]
    path = card / f"DATALOG/{start:%Y%m%d}/{start:%Y%m%d_%H%M%S}_EVE.edf"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes("".join([about_file, about_channel, *records]).encode())
    return path


def write_card(card):
    """Write a card of two nights, each of two sessions, and return its folder.

    The first night's second session has an oximeter. The second night passes noon.
    """
    write_session(card, START, 3)
    write_session(card, START + timedelta(minutes=15), 4, percent=95)
    write_session(card, datetime(2024, 2, 15, 11, 55), 3)
    write_session(card, datetime(2024, 2, 15, 12, 1), 2)
    (card / "SETTINGS").mkdir()
    for name in ("STR.edf", "Identification.tgt", "Journal.dat", "SETTINGS/AGL.log"):
        (card / name).write_bytes(_UNREADABLE)
    return card
