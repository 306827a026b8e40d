import gzip
import re
from contextlib import suppress
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eupnea import EupneaError, read_recording
from eupnea.sources.files.guessing.from_names import signal_of
from tests.support.app_exports import INTERVAL_WRITERS, START, WAVE_WRITERS, wave_file
from tests.support.streams import detect, joined, simulated

MS = np.round(simulated(hours=0.5).intervals_s[-300:] * 1100).astype(int).tolist()
VALUES = np.round(np.sin(np.arange(900) / 7) - 0.3, 3)
CLEAN = {name: write(MS) for name, write in INTERVAL_WRITERS.items() if name != "watch.fit"}
CLEAN |= {name: wave_file(name, VALUES) for name in WAVE_WRITERS}


def read(folder, name, content, **request):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_recording(folder / name, **request)


def columns(recording):
    return np.array(list(vars(joined(recording)).values()))


# Counts are from grep and wc, lengths from awk: the intervals, or the stamps plus one.
# The FIT count and the EDF and WFDB figures are as their sources describe them.
@pytest.mark.parametrize(
    ("name", "signal", "count", "length_s"),
    [
        ("kubios-style/SampleExport.txt", "rr", 423, 299.3),
        ("kubios-style/rest_rri.txt", "rr", 910, 963.4),
        ("h10-script/sample_data_ibi.csv", "rr", 620, 601.0),
        ("hrv-logger/test_rhythm.csv", "rr", 2604, 3292.7),
        ("polar-flow/PolarFlowExport_RR.CSV", "rr", 6201, 2956.5),
        ("polar-hrm/exercise_rri.hrm", "rr", 4117, 2561.8),
        ("polar-sensor-logger/Polar_Sense_PPI.txt", "rr", 442, 509.4),
        ("polar-sensor-logger/Polar_Sense_ACC.txt", "acc", 26526, 513.0),
        ("garmin-fit/garmin-fenix-5-run.fit", "rr", 113, 75.0),
        ("mmash/RR.csv", "rr", 91858, 84909),
        ("ecglogger/polar_h10_REBUILT.csv", "rr", 798, 600),
        ("movesense/MovesenseMD_EcgActivityGraphView.csv", "ecg", 72944, 142.5),
        ("edf/short_psg.edf", "flow", 300, 300),
        ("wfdb/03700181.dat", "belt", 75000, 600),
    ],
)
def test_real_exports(data, name, signal, count, length_s):
    recording = read_recording(data / "exports" / name)
    assert (recording.signal, recording.rows_skipped) == (signal, 0)
    assert len(joined(recording).times_s) == count
    assert recording.duration_s == pytest.approx(length_s, abs=1.5)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("polar-sensor-logger/Polar_Sense_HR.txt", "chest strap"),
        ("garmin-fit/sample-activity-indoor-trainer.fit", "Log HRV"),
        ("mmash/sleep.csv", "3 h 11 min apart"),
    ],
)
def test_real_exports_that_cannot_be_scored(data, name, cause):
    with pytest.raises(EupneaError, match=cause):
        read_recording(data / "exports" / name)


@pytest.mark.slow
def test_a_real_night_is_the_same_in_every_interval_format(data, tmp_path):
    ms = np.round(joined(read_recording(data / "apnea-ecg/a05")).intervals_s * 1000).astype(int)
    recordings = [
        read(tmp_path, name, write(ms.tolist())) for name, write in INTERVAL_WRITERS.items()
    ]
    for recording in recordings:
        np.testing.assert_array_equal(
            columns(recording), [np.cumsum(ms / 1000), ms / 1000], recording.name
        )
        assert recording.duration_s == recordings[0].duration_s
    assert detect(*recordings[-1].chunks()) == detect(*recordings[0].chunks())


@pytest.mark.parametrize("name", WAVE_WRITERS)
def test_wave_formats(tmp_path, name):
    signal, rate_hz, *_ = WAVE_WRITERS[name]
    recording = read(tmp_path, name, CLEAN[name])
    assert recording.signal == signal
    np.testing.assert_allclose(columns(recording), [np.arange(900) / rate_hz, VALUES], atol=1e-5)


def delimiter_of(text):
    return next((mark for mark in ";\t," if mark in text.splitlines()[-1]), "\0")


def redelimited(mark):
    return lambda text: text.replace(delimiter_of(text), mark)


def quoted(text):
    mark = delimiter_of(text)
    lines = text.replace('"', "").splitlines()
    return "\n".join(mark.join(f'"{cell}"' for cell in line.split(mark)) for line in lines) + "\n"


def dates(spelling):
    return lambda text: re.sub(
        r"(2026-\d\d-\d\d)[T ]", lambda m: f"{datetime.fromisoformat(m[1]):{spelling}} ", text
    )


RESAVINGS = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 BE unmarked": lambda text: text.encode("utf-16-be"),
    "cp1252": lambda text: ("# Müller, 3 °C\n" + text).encode("cp1252"),
    "cp1251": lambda text: ("Запись пульса за ночь\n" + text).encode("cp1251"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "semicolons": redelimited(";"),
    "tabs": redelimited("\t"),
    "commas": redelimited(","),
    "decimal commas": lambda text: re.sub(r"(\d)\.(\d)", r"\1,\2", redelimited(";")(text)),
    "quotes": quoted,
    "upper case": str.upper,
    "lower case": str.lower,
    "comments": lambda text: "# a, b; 12\n" + text.replace("\n", "\n# note 5\n", 30),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n\n,,\n", 40) + "\n\n",
    "title": lambda text: "Night of 17 January 2026\nExported by me, at home\n\n" + text,
    "trailing delimiter": lambda text: text.replace("\n", delimiter_of(text).strip("\0") + "\n"),
    "day first": dates("%d/%m/%Y"),
    "month first": dates("%m/%d/%y"),
    "dotted date": dates("%d.%m.%Y"),
    "month name": dates("%d %b %Y"),
}


@pytest.mark.parametrize("resaving", RESAVINGS)
def test_resaving_changes_nothing(tmp_path, resaving):
    for name, content in CLEAN.items():
        clean = read(tmp_path, name, content)
        expected = columns(clean)
        again = read(tmp_path, name, RESAVINGS[resaving](content.decode()))
        np.testing.assert_array_equal(columns(again), expected, name)
        assert (again.signal, again.start, again.rows_skipped) == (clean.signal, clean.start, 0), (
            name
        )


@pytest.mark.parametrize("name", [name for name in CLEAN if name in INTERVAL_WRITERS])
def test_a_cut_off_last_line_costs_only_that_line(tmp_path, name):
    content = CLEAN[name].strip()
    for cut in range(1, len(content.splitlines()[-1])):
        intervals = joined(read(tmp_path, name, content[:-cut])).intervals_s * 1000
        assert intervals[:299] == pytest.approx(MS[:299])
        # Where decimals vary in number, one that lost its last digits can't be told.
        assert intervals[299:] == pytest.approx(
            MS[299 : len(intervals)], abs=100 * (name == "mmash.csv")
        )


@pytest.mark.parametrize("mark", [",", ".", " "])
@pytest.mark.parametrize("ms", [[987, 1023, 990] * 30, [1100, 1023, 990] * 30])
def test_thousands_separators(tmp_path, mark, ms):
    text = "\n".join(f"{value:,}".replace(",", mark) for value in ms) + "\n"
    assert joined(read(tmp_path, "rr.txt", text)).intervals_s * 1000 == pytest.approx(ms)


@pytest.mark.parametrize("name", ["kubios.txt", "logger.csv", "polar_times_RR.txt", "table.csv"])
def test_timestamps_show_a_gap_across_midnight(tmp_path, name):
    lines = CLEAN[name].splitlines(keepends=True)
    beats = joined(read(tmp_path, name, b"".join(lines[:50] + lines[150:])))
    assert len(beats.times_s) == 200
    assert beats.times_s[-1] == pytest.approx(sum(MS) / 1000, abs=1)


def test_the_start_is_read(tmp_path):
    for name in ("polar_RR.txt", "night.hrm", "2026-01-17 23-58-30.txt"):
        assert read(tmp_path, name, CLEAN[name]).start == START


def test_an_ambiguous_date_is_named_with_its_flag(tmp_path):
    text = "time,rr\n" + "".join(f"01/02/2026 22:00:{s:02},1000\n" for s in range(1, 50))
    unsure = read(tmp_path, "rr.csv", text)
    assert unsure.start is None
    assert "--date-order" in unsure.describe()
    assert read(tmp_path, "rr.csv", text, date_order="dmy").start == datetime(2026, 2, 1, 22)


def test_the_end_of_summer_time_loses_no_beat(tmp_path):
    clock = [f"02:59:{s}" for s in range(30, 60)] + [f"02:00:{s:02}" for s in range(30)]
    text = "time,rr\n" + "".join(f"2026-10-25 {at},1000\n" for at in clock)
    assert joined(read(tmp_path, "rr.csv", text)).times_s.tolist() == list(range(1, 61))


def test_one_column_of_breathing_needs_its_rate(tmp_path):
    text = "".join(f"{value}\n" for value in VALUES)
    with pytest.raises(EupneaError, match="--rate"):
        read(tmp_path, "belt.csv", text)
    assert read(tmp_path, "belt.csv", text, rate_hz=10).duration_s == pytest.approx(90)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1000\n" * 50 + "9" * 70_000, "over 65536 characters"),
        ("1000\n" * 50 + "1e10\n1000\n", "31 days"),
        ("time,hr\n" + "".join(f"{s},61\n" for s in range(50)), "heart rate"),
        ("".join(f"{s},{60 + s % 3}\n" for s in range(50)), "heart rate"),
        ("time,rr\n" + "".join(f"{-s * 0.9},900\n" for s in range(50)), "newest to oldest"),
        ("a,b,c\n" + "1,2,3\n" * 50, "--channel"),
        (gzip.compress(b"1000\n" * 50)[:-9], "gzip"),
    ],
    ids=["wide", "long", "named rate", "unnamed rate", "reversed", "unknown", "gzip"],
)
def test_refusals_name_their_cause(tmp_path, content, cause):
    with pytest.raises(EupneaError, match=cause):
        read(tmp_path, "night.csv", content)


@settings(max_examples=300)
@given(
    st.sampled_from([*CLEAN, "watch.fit"]),
    st.lists(
        st.tuples(
            st.integers(0, 400),
            st.integers(0, 9),
            st.binary(max_size=3) | st.text('0-:,.e\n;"', max_size=4).map(str.encode),
        ),
        max_size=5,
    ),
    st.integers(1, 700),
)
def test_damaged_files_stream_in_order_or_are_refused(tmp_path, name, edits, length):
    content = bytearray(CLEAN.get(name) or INTERVAL_WRITERS[name](MS))[:length]
    for at, count, replacement in edits:
        content[at : at + count] = replacement
    with suppress(EupneaError):
        times = joined(read(tmp_path, name, bytes(content))).times_s
        assert (np.diff(times, prepend=0) >= 0).all()


def test_a_row_of_units_and_spreadsheet_serial_dates(tmp_path):
    rows = "".join(f"{46040 + n / 86400:.8f},1000,ok\n" for n in range(1, 60))
    recording = read(tmp_path, "rr.csv", "Time,RR,Note\n-,ms,\n" + rows)
    assert len(joined(recording).times_s) == 59
    assert recording.start.timestamp() == pytest.approx(datetime(2026, 1, 18).timestamp(), abs=0.01)


def table_of(header, row, count=600):
    return header + "\n" + "".join(row(n) + "\n" for n in range(count))


def wave_at(n):
    return np.sin(n / 9)


@pytest.mark.parametrize(
    ("text", "signal", "count", "length_s"),
    [
        (
            table_of("time,value", lambda n: f"{n / 32:.3f},{1.5 + wave_at(n) / 3:.3f}"),
            "belt",
            600,
            18.75,
        ),
        (
            table_of("", lambda n: f"{n * 200 + n % 3},{450 + 50 * wave_at(n):.0f}"),
            "belt",
            600,
            120,
        ),
        (
            table_of("time,belt,x,y,z", lambda n: f"{n / 10},{wave_at(n):.2f},0,0,1"),
            "belt",
            600,
            60,
        ),
        (
            table_of("time,date,belt", lambda n: f"22:00:{n / 10:04.1f},2026-01-17,{n % 7}"),
            "belt",
            600,
            60,
        ),
        (
            table_of("time,hr,rr", lambda n: f'{2 * n + 2},60,"{990 + n % 9},{999 - n % 9}"'),
            "rr",
            1200,
            1200,
        ),
        (table_of("time,hr,rr", lambda n: f"{2 * n + 2},60,990 1010"), "rr", 1200, 1200),
        (table_of("time,hr,rr", lambda n: f"{2 * n + 2},60,990,1010"), "rr", 1200, 1200),
        (table_of("", lambda n: f"{990 + n % 2 * 20},000"), "rr", 600, 600),
        (
            table_of("time,rr,respiration", lambda n: f"{n + 1},{990 + n % 2 * 20},14"),
            "rr",
            600,
            600,
        ),
        (table_of("RR time (s),RR interval (ms)", lambda n: f"{n + 1.5},1000"), "rr", 600, 600),
        (table_of(",0", lambda n: f"{n},{990 + n % 2 * 20}"), "rr", 600, 600),
        (table_of("", lambda n: f"2026-01-17 22:{n // 60:02}:{n % 60:02} 1000"), "rr", 600, 600),
        (
            table_of(
                "time,ecg,hr,rr",
                lambda n: "1.71492E+18,0.1" + ",60,1000" * (n > 700 and n % 130 == 0),
                3400,
            ),
            "rr",
            21,
            21,
        ),
        (
            table_of(
                "Set 1:Time(s),Set 1:Force(N),Set 2:Time(s),Set 2:Force(N)",
                lambda n: (f"{n / 10},5" if n < 50 else ",") + f",{n / 10},{n % 7}",
            ),
            "belt",
            600,
            60,
        ),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else None,
)
def test_tables_that_are_easy_to_misread(tmp_path, text, signal, count, length_s):
    recording = read(tmp_path, "night.csv", text)
    assert (recording.signal, len(joined(recording).times_s)) == (signal, count)
    assert recording.duration_s == pytest.approx(length_s, rel=0.01)


def test_grouped_thousands_in_a_wave_and_its_time(tmp_path):
    text = table_of("time (ms),belt", lambda n: f'"{n * 100:,}","{950 + n % 10 * 10:,}"')
    recording = read(tmp_path, "belt.csv", text)
    assert (recording.duration_s, np.ptp(joined(recording).values)) == pytest.approx((60, 90))


@pytest.mark.parametrize("name", ["HeartRateBpm", "Temp"])
def test_another_signal_is_not_taken_for_a_belt(tmp_path, name):
    with pytest.raises(EupneaError, match=r"no intervals|heart rate"):
        read(tmp_path, "night.csv", table_of(f"Time,{name}", lambda n: f"{n / 2},9{n % 5}.5"))


@pytest.mark.parametrize(
    ("name", "signal"),
    [
        ("ECG chest", "ecg"),
        ("EMG abd", None),
        ("Chest Temp", None),
        ("Resp Pressure", "flow"),
        ("RIP Ab", "belt"),
    ],
)
def test_a_sensors_kind_outranks_the_body_part_in_its_name(name, signal):
    assert signal_of(name) == signal
