"""Oximeters' files, alone and with a strap's."""

import csv
from datetime import datetime, timedelta

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eupnea import EupneaError, read_recording
from eupnea.sources.multi_file import read_night
from eupnea.sources.simulate import simulate_belt, simulate_oxygen
from tests.support.command import messages, of_type, refusal, run
from tests.support.streams import joined, simulated, summary_of

EVENING = datetime(2026, 3, 14, 23, 10)
NIGHT = {"seed": 3, "hours": 1, "severity": 0.7}
OXYGEN = joined(simulate_oxygen(**NIGHT))


def test_every_case_gives_its_expected_values(cases):
    rows = list(csv.DictReader((cases / "oximeters/expected.csv").read_text().splitlines()))
    assert rows
    for row in rows:
        if not int(row["valid_samples"]):
            with pytest.raises(EupneaError, match="no valid"):
                read_recording(cases / "oximeters" / row["file"])
            continue
        recording = read_recording(cases / "oximeters" / row["file"])
        samples = joined(recording)
        oxygen = summary_of(recording).oxygen
        found = {
            "samples": len(samples.times_s),
            "valid_samples": np.isfinite(samples.percent).sum(),
            "step_s": np.diff(samples.times_s).max(),
            "duration_s": recording.duration_s,
            "mean_spo2_valid": oxygen["mean_percent"],
            "nadir": oxygen["nadir_percent"],
            "seconds_below_90": oxygen["below_90_s"],
        }
        assert found == {name: float(row[name]) for name in found}, row["file"]
        assert recording.start.isoformat() == row["start"], row["file"]
        assert np.nanmin(samples.pulse_bpm, initial=58) == 58, row["file"]


@given(st.integers(0, 30), st.integers(0, 1400), st.binary(max_size=6), st.integers(0, 1400))
def test_a_damaged_binary_is_read_or_refused(cases, tmp_path, index, at, noise, length):
    files = [p for p in sorted(cases.glob("oximeters/*")) if p.suffix not in (".csv", ".edf")]
    content = files[index % len(files)].read_bytes()
    at %= len(content)
    path = tmp_path / "x.dat"
    path.write_bytes((content[:at] + noise + content[at + len(noise) :])[:length])
    try:
        percent = joined(read_recording(path)).percent
    except EupneaError as error:
        assert "x.dat" in str(error)
    else:
        assert 1 <= np.nanmin(percent) <= np.nanmax(percent) <= 100


def write_ring(path, samples=OXYGEN, *, fast_s=0, form="%H:%M:%S %b %d %Y"):
    lines = ["Time,Oxygen Level,Pulse Rate,Motion"]
    for at_s, *values in zip(*vars(samples).values(), strict=True):
        cells = ["--" if np.isnan(value) else f"{value:.0f}" for value in values]
        lines.append(f"{EVENING + timedelta(seconds=at_s + fast_s):{form}},{','.join(cells)},0")
    path.write_text("\n".join(lines) + "\n")
    return path


def write_strap(path, *, dated=True):
    beats = simulated(**NIGHT)
    rows = zip(beats.times_s, beats.intervals_s * 1000, strict=True)
    stamped = [f"{EVENING + timedelta(seconds=at_s)},{ms:.0f}" for at_s, ms in rows]
    lines = ["timestamp,rr", *stamped] if dated else [line.split(",")[1] for line in stamped[:1700]]
    path.write_text("\n".join(lines) + "\n")
    return path


def test_a_long_wait_for_the_first_reading_and_a_date_that_only_the_name_settles(tmp_path):
    samples = OXYGEN[:800]
    samples = type(samples)(*(np.array(column) for column in vars(samples).values()))
    samples.percent[:700] = samples.pulse_bpm[:700] = np.nan
    path = tmp_path / "O2Ring 1234_20260304231000.csv"
    recording = read_recording(write_ring(path, samples, fast_s=-864000, form="%H:%M:%S %d/%m/%Y"))
    assert (recording.start, recording.duration_s) == (datetime(2026, 3, 4, 23, 10), 1600)


@pytest.mark.parametrize(
    ("fast_s", "words"),
    [(0, "keeps time"), (151, "fast"), (-420, "slow"), (3600, "fast"), (-86400 * 400, "slow")],
)
def test_the_pulse_sets_the_rings_clock_right(tmp_path, fast_s, words):
    ring = write_ring(tmp_path / "ring.csv", OXYGEN[150:], fast_s=fast_s)
    recording = read_night(ring, [write_strap(tmp_path / "strap.csv")])
    first = next(chunk for chunk in recording.chunks() if hasattr(chunk, "percent"))
    assert first.times_s[0] == pytest.approx(300, abs=4)
    summary = summary_of(recording)
    assert summary.signals == ["rr", "spo2"]
    assert words in summary.reasons[-1]


def test_undated_files_parts_and_what_cannot_be_joined(tmp_path):
    strap = write_strap(tmp_path / "strap.txt", dated=False)
    parts = [write_ring(tmp_path / f"{n}.csv", OXYGEN[n : n + 900]) for n in (900, 0)]
    recording = read_night(strap, parts)
    assert (recording.start, recording.duration_s) == (EVENING.astimezone(), 3600)
    assert summary_of(recording).oxygen == summary_of(simulate_oxygen(**NIGHT)).oxygen
    assert read_night(strap, parts, signal="spo2").signal == "spo2"
    assert read_night(strap, parts, signal="rr").beside == ()
    with pytest.raises(EupneaError, match="overlaps"):
        read_night(parts[0], parts[:1])
    other = joined(simulate_oxygen(seed=9, hours=1))
    with pytest.raises(EupneaError, match="not one night"):
        read_night(write_strap(strap), [write_ring(parts[0], other, fast_s=86400)])
    assert "--with adds to one" in refusal("replay", *parts, "--with", strap)


@pytest.mark.parametrize("attached", [True, False])
def test_a_records_oxygen_joins_unless_a_signal_is_named(tmp_path, attached):
    percent = np.nan_to_num(OXYGEN.percent).repeat(16) * attached
    signals = [
        edfio.EdfSignal(joined(simulate_belt(**NIGHT)).values, 10, label="Abdomen"),
        edfio.EdfSignal(percent, 8, label="SaO2", physical_range=(0, 100)),
    ]
    path = tmp_path / "psg.edf"
    edfio.Edf(signals).write(path)
    summary = summary_of(read_night(path))
    assert summary.signals == (["belt", "spo2"] if attached else ["belt"])
    assert attached or "no valid oxygen reading" in summary.reasons[-1]
    assert summary_of(read_night(path, signal="belt")).oxygen is None
    assert {type(chunk).__name__ for chunk in read_recording(path).chunks()} == {"Wave", "Tick"}


def test_a_fused_night_is_saved_shown_and_exported(tmp_path):
    store = ["--data-dir", tmp_path]
    files = [write_strap(tmp_path / "strap.csv"), "--with", write_ring(tmp_path / "ring.csv")]
    found = messages("replay", *files, "--save", "--report", tmp_path / "r.html", *store)
    report = (tmp_path / "r.html").read_text()
    assert all(words in report for words in ("Oxygen, %", "ODI3", "dark skin", "desaturations"))
    again = messages("replay", "last", "--speed", 5000, *store)
    assert of_type(again, "minute") == of_type(found, "minute")
    run("export", "--out", tmp_path / "x.edf", *store)
    run("export", "--table", "oxygen", "--out", tmp_path / "x.csv", *store)
    for name in ("x.edf", "x.csv"):
        oxygen = summary_of(read_recording(tmp_path / name, signal="spo2")).oxygen
        assert oxygen == pytest.approx(found[-1]["oxygen"], rel=0.01)


def test_the_demo(tmp_path):
    shown = run("demo", "--signal", "spo2", "--report", tmp_path / "r.html").stdout
    assert all(words in shown for words in ("Simulated", "Hypoxic burden", "dark skin"))
