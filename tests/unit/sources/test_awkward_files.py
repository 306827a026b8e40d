"""Files that are easy to misread are read right, or refused for the true reason."""

import csv
from datetime import datetime, timedelta

import edfio
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from eupnea import Beats, EupneaError, Wave, read_recording
from eupnea.frontend.beats.r_peaks import PeakDetector
from eupnea.sources.files.guessing import from_values
from eupnea.sources.multi_file import read_night
from eupnea.sources.simulate import simulate_belt
from tests.support.ecg import ecg
from tests.support.streams import joined, simulated, summary_of
from tests.support.text_files import MS, read_lines

BELT = joined(simulate_belt(hours=0.6, severity=0.7))
EVENING = datetime(2026, 3, 14, 23, 58)


def test_every_case_gives_its_expected_values_or_refusal(cases):
    rows = list(csv.DictReader((cases / "files/expected.csv").read_text().splitlines()))
    assert rows
    wrong = {}
    for row in rows:
        try:
            summary = summary_of(read_night(cases / "files" / row["file"]))
        except EupneaError as error:
            if row["signal"] != "refuse" or "--signal ecg and" not in str(error):
                wrong[row["file"]] = str(error)
            continue
        found = [summary.signal, summary.recorded_s]
        expected = [row["signal"], pytest.approx(float(row["recorded_s"] or 0), abs=2)]
        if row["beats"]:
            found.append(summary.beats)
            expected.append(pytest.approx(int(row["beats"]), abs=2))
        if found != expected:
            wrong[row["file"]] = found
    assert wrong == {}


@pytest.mark.parametrize(
    ("name", "field", "value"),
    [
        ("hexoskin_rr_slow.csv", "median_rr_ms", pytest.approx(1055, abs=1)),
        ("hexoskin_rr_fast.csv", "median_rr_ms", pytest.approx(764, abs=1)),
        ("edf_dead_abdomen.edf", "scored_s", 300),
        ("ecg_leads_off.edf", "unscored_s", {"no_signal": 62}),
    ],
)
def test_what_the_cases_notes_ask_for(cases, name, field, value):
    assert getattr(summary_of(read_recording(cases / "files" / name)), field) == value


def test_a_clock_that_was_set_is_said_and_the_longer_setting_dates_the_night(cases):
    for name in ("first_row_1970", "back_a_year", "two_rows_a_day_on"):
        recording = read_recording(cases / f"files/clock_{name}.csv")
        assert abs(recording.start - datetime(2026, 3, 14, 23)) < timedelta(seconds=1)
        assert "clock stepped" in summary_of(recording).reasons[-1]


@settings(max_examples=80)
@given(
    st.tuples(st.just("belt"), st.integers(4, 512))
    | st.tuples(st.just("ecg"), st.integers(100, 2000)),
    st.floats(-3, 3).map(lambda power: 10**power),
    st.booleans(),
    st.sampled_from([0, 0.5, 1, 512, 1000, 2048, 8e5]),
    st.integers(0, 2000),
)
def test_no_waveform_is_read_as_intervals(tmp_path, kind, gain, flipped, offset, from_s):
    signal, rate_hz = kind
    if flipped:
        gain = -gain
    grid = from_s + np.arange(min(12_000, rate_hz * 150)) / rate_hz
    belt = np.interp(grid, BELT.times_s, BELT.values - 12)
    values = belt if signal == "belt" else ecg(rate_hz, 12).values[:12_000]
    with pytest.raises(EupneaError, match="--rate"):
        read_lines(tmp_path, (offset + gain * values).tolist())


FORMS = {
    "date": lambda at: f"{at:%F %T.%f}",
    "day first": lambda at: f"{at:%d/%m/%Y %T.%f}",
    "clock": lambda at: f"{at:%T.%f}",
    "unix": lambda at: f"{at.timestamp() * 1000:.0f}",
}


@settings(max_examples=150)
@example("rr", "unix", 0, 1, -EVENING.timestamp())
@given(
    st.sampled_from(["rr", "belt", "spo2"]),
    st.sampled_from(list(FORMS)),
    st.integers(0, 299),
    st.sampled_from([1, 2, 50, 300]),
    st.floats(-200, 200) | st.floats(-1e5, 1e5) | st.floats(-1.7e9, 1e9),
)
def test_a_clock_step_anywhere_loses_no_sample(tmp_path, signal, form, at, rows, step_s):
    values = {"rr": MS, "belt": BELT.values[:300].round(3), "spo2": 95 + MS % 2}[signal]
    times_s = np.cumsum({"rr": MS / 1000, "belt": [0.1] * 300, "spo2": [2.0] * 300}[signal])
    times_s[at : at + rows] += step_s
    stamps = (FORMS[form](EVENING + timedelta(seconds=each)) for each in times_s)
    lines = map("{},{}".format, stamps, values)
    recording = read_lines(tmp_path, [f"time,{signal}", *lines])
    times_s, found, *_ = vars(joined(recording)).values()
    np.testing.assert_allclose(found, values / (1000 if signal == "rr" else 1))
    assert (np.diff(times_s) >= 0).all() and recording.duration_s < 86400


def test_many_skipped_rows_are_among_the_reasons(tmp_path):
    lines = [ms if index % 10 else "lost" for index, ms in enumerate(MS, 1)]
    assert "rows could not be read" in summary_of(read_lines(tmp_path, lines)).reasons[-1]
    assert read_lines(tmp_path, MS).remarks == ()


ENDS_S = np.cumsum(MS) / 1000


@pytest.mark.parametrize(
    ("lines", "asked"),
    [
        (map("{},{}".format, ENDS_S, MS * 0.256), {}),
        (map("{},{},0".format, MS, ENDS_S), {}),
        (map("{};{};{}".format, range(300), MS, MS[::-1]), {"channel": "2"}),
        (["R peak", 0, *np.cumsum(MS)], {}),
        ([0, *np.cumsum(MS * 4) + 0], {"rate_hz": 2000}),
        ([str(MS.tolist())], {}),
        (['{"DeviceLog": {"R-R": {"Data":', f"{MS.tolist()}" + "}}}"], {}),
        (["# Sampling rate: 1000 Hz", "# RR intervals", *MS], {}),
        (["Time,RR", *map("{:.5f},{}".format, ENDS_S / 60, MS)], {}),
        (["time,rr", *(f"{ENDS_S[n]},{MS[n]}" for n in [*range(200), *range(100, 300)])], {}),
        (map("{} N".format, [0, *ENDS_S]), {}),
        (["# fs=500", 0, *np.cumsum(MS)], {"scale": 2}),
    ],
    ids=[
        "unnamed unit",
        "time last",
        "by number",
        "times in ms",
        "samples",
        "JSON",
        "Suunto",
        "rate of the ECG",
        "minutes",
        "overlap",
        "labelled times",
        "stated rate",
    ],
)
def test_intervals_in_other_shapes(tmp_path, lines, asked):
    scale = asked.pop("scale", 2 if "rate_hz" in asked else 1)
    found = joined(read_lines(tmp_path, lines, **asked)).intervals_s
    np.testing.assert_allclose(found, MS / 1000 * scale, atol=1e-6)


SICK = simulated(seed=3, hours=0.7, severity=0.99)
SECONDS = np.arange(2000) / 50


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["time,rr", *map("{},{}".format, np.arange(300) / 4, MS)], "don't add up"),
        (np.cumsum(MS // 4), "sample numbers"),
        ([96] * 40 + [95] * 30 + [97] * 50, "oxygen: give its sampling rate"),
        (np.round(60 + 5 * np.sin(np.arange(300) / 40)), "heart rate"),
        (map("{},{}".format, SECONDS, np.sin(SECONDS * 7)), "pulse wave"),
        (
            map("{},{},{}".format, SECONDS, np.sin(SECONDS), np.cos(SECONDS)),
            "--channel NAME or NUM",
        ),
        (["# Sampling Rate (Hz):= 50", "# Labels:= EDA", *np.sin(SECONDS)], "'EDA'"),
        (
            map(
                "{},{}".format,
                np.arange(6000) / 4,
                np.interp(np.arange(6000) / 4, SICK.times_s, SICK.intervals_s),
            ),
            "no breathing",
        ),
        (map("{},{}".format, range(600), 86 + np.arange(600) // 40 % 6), "heart rate"),
    ],
    ids=[
        "resampled",
        "samples",
        "oxygen",
        "heart rate",
        "pulse",
        "two waves",
        "labelled",
        "tachogram",
        "fast heart",
    ],
)
def test_what_is_unclear_is_refused_with_its_flag(tmp_path, lines, cause):
    with pytest.raises(EupneaError, match=cause):
        read_lines(tmp_path, lines)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,HR,SpO2_valid,SpO2", lambda n: f"{n},60,1,{95 + n % 2}"),
        ("Time,SpO2,PR,RR", lambda n: f"{n},{95 + n % 2},60,14"),
        ("Time,SpO2,Breaths/min", lambda n: f"{n},{95 + n % 2},14"),
        ("time,SpO2", lambda n: f"{n / 10}," + f"{95 + n // 10 % 2}" * (n % 10 == 0)),
        ("Time,SpO2", lambda n: f"23:{n // 60:02}:{n % 60:02} Okt 03 2024,{95 + n % 2}"),
        ("Time,SpO2", lambda n: f"{46040 + n / 86400:.8f},{95 + n % 2}"),
        ("Date,Time,SpO2", lambda n: f"46040,23:{n // 60:02}:{n % 60:02},{95 + n % 2}"),
        ("Time,SpO2,PR\ns,%,1/min", lambda n: f"{n},{95 + n % 2},60"),
    ],
    ids=["flag", "breathing rate", "breaths", "sparse", "German", "serial days", "days", "units"],
)
def test_oxygen_among_columns_that_mislead(tmp_path, header, row):
    recording = read_lines(tmp_path, [header, *map(row, range(600))])
    oxygen = summary_of(recording).oxygen
    assert oxygen["mean_percent"] == pytest.approx(95.5, abs=0.05)
    assert oxygen["valid_s"] == pytest.approx(recording.duration_s, abs=1)


def test_bare_oxygen_with_times_is_oxygen(tmp_path):
    lines = map("{},{}".format, range(0, 1200, 4), 96 - (np.arange(300) % 20 > 14) * 4)
    assert read_lines(tmp_path, lines).signal == "spo2"
    assert not from_values.is_oxygen(95 + 3 * np.sin(np.arange(3000) / 30))


@pytest.mark.parametrize("dead", ["noise", "flat later"])
def test_a_dead_channel_gives_way_unless_it_is_asked_for(tmp_path, dead):
    noise = np.random.default_rng(0).normal(size=len(BELT.values))
    abdomen = noise if dead == "noise" else np.where(BELT.times_s < 600, BELT.values, 12)
    named = {"Abdomen": abdomen, "Thorax": BELT.values}
    edfio.Edf([edfio.EdfSignal(v, 10, label=k) for k, v in named.items()]).write(tmp_path / "x.edf")
    recording = read_recording(tmp_path / "x.edf")
    assert (recording.channel, recording.start) == ("Thorax", None)
    assert "'Abdomen' shows a signal in only" in recording.remarks[0]
    assert read_recording(tmp_path / "x.edf", channel="1").channel == "Abdomen"


def test_leads_that_come_off_give_no_beats_and_none_spans_them():
    wave = ecg(130, 240)
    off = (wave.times_s > 80) & (wave.times_s < 160)
    noise = np.random.default_rng(0).normal(0, 0.02, len(off))
    beats: Beats = PeakDetector().push(Wave(wave.times_s, np.where(off, noise, wave.values)))
    assert not ((beats.times_s > 88) & (beats.times_s < 158)).any()
    assert beats.intervals_s.max() < 3.5 and (beats.times_s > 166).sum() > 60
