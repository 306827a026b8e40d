"""Reading each app's export, and tables that are damaged or easy to misread."""

import gzip
from contextlib import suppress
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eupnea import EupneaError
from eupnea.sources.files.guessing.from_names import signal_of
from tests.support.app_exports import (
    CLEAN,
    INTERVAL_WRITERS,
    MS,
    START,
    VALUES,
    WAVE_WRITERS,
    wave_file,
)
from tests.support.streams import joined
from tests.support.text_files import columns, read_content

CLEAN |= {name: wave_file(name, VALUES) for name in WAVE_WRITERS}


@pytest.mark.parametrize("name", WAVE_WRITERS)
def test_wave_formats(tmp_path, name):
    signal, rate_hz, *_ = WAVE_WRITERS[name]
    recording = read_content(tmp_path, name, CLEAN[name])
    assert recording.signal == signal
    np.testing.assert_allclose(columns(recording), [np.arange(900) / rate_hz, VALUES], atol=1e-5)


@pytest.mark.parametrize("mark", [",", ".", " "])
@pytest.mark.parametrize("ms", [[987, 1023, 990] * 30, [1100, 1023, 990] * 30])
def test_thousands_separators(tmp_path, mark, ms):
    text = "\n".join(f"{value:,}".replace(",", mark) for value in ms) + "\n"
    assert joined(read_content(tmp_path, "rr.txt", text)).intervals_s * 1000 == pytest.approx(ms)


@pytest.mark.parametrize("name", ["kubios.txt", "logger.csv", "polar_times_RR.txt", "table.csv"])
def test_timestamps_show_a_gap_across_midnight(tmp_path, name):
    lines = CLEAN[name].splitlines(keepends=True)
    beats = joined(read_content(tmp_path, name, b"".join(lines[:50] + lines[150:])))
    assert len(beats.times_s) == 200
    assert beats.times_s[-1] == pytest.approx(sum(MS) / 1000, abs=1)


def test_the_start_is_read(tmp_path):
    for name in ("polar_RR.txt", "night.hrm", "2026-01-17 23-58-30.txt"):
        assert read_content(tmp_path, name, CLEAN[name]).start == START


def test_an_ambiguous_date_is_named_with_its_flag(tmp_path):
    text = "time,rr\n" + "".join(f"01/02/2026 22:00:{s:02},1000\n" for s in range(1, 50))
    unsure = read_content(tmp_path, "rr.csv", text)
    assert unsure.start is None
    assert "--date-order" in unsure.describe()
    assert read_content(tmp_path, "rr.csv", text, date_order="dmy").start == datetime(
        2026, 2, 1, 22
    )


def test_the_end_of_summer_time_loses_no_beat(tmp_path):
    clock = [f"02:59:{s}" for s in range(30, 60)] + [f"02:00:{s:02}" for s in range(30)]
    text = "time,rr\n" + "".join(f"2026-10-25 {at},1000\n" for at in clock)
    assert joined(read_content(tmp_path, "rr.csv", text)).times_s.tolist() == list(range(1, 61))


def test_one_column_of_breathing_needs_its_rate(tmp_path):
    text = "".join(f"{value}\n" for value in VALUES)
    with pytest.raises(EupneaError, match="--rate"):
        read_content(tmp_path, "belt.csv", text)
    assert read_content(tmp_path, "belt.csv", text, rate_hz=10).duration_s == pytest.approx(90)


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
        read_content(tmp_path, "night.csv", content)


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
        times = joined(read_content(tmp_path, name, bytes(content))).times_s
        assert (np.diff(times, prepend=0) >= 0).all()


def test_a_row_of_units_and_spreadsheet_serial_dates(tmp_path):
    rows = "".join(f"{46040 + n / 86400:.8f},1000,ok\n" for n in range(1, 60))
    recording = read_content(tmp_path, "rr.csv", "Time,RR,Note\n-,ms,\n" + rows)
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
    recording = read_content(tmp_path, "night.csv", text)
    assert (recording.signal, len(joined(recording).times_s)) == (signal, count)
    assert recording.duration_s == pytest.approx(length_s, rel=0.01)


def test_grouped_thousands_in_a_wave_and_its_time(tmp_path):
    text = table_of("time (ms),belt", lambda n: f'"{n * 100:,}","{950 + n % 10 * 10:,}"')
    recording = read_content(tmp_path, "belt.csv", text)
    assert (recording.duration_s, np.ptp(joined(recording).values)) == pytest.approx((60, 90))


@pytest.mark.parametrize("name", ["HeartRateBpm", "Temp"])
def test_another_signal_is_not_taken_for_a_belt(tmp_path, name):
    with pytest.raises(EupneaError, match=r"no intervals|heart rate"):
        read_content(
            tmp_path, "night.csv", table_of(f"Time,{name}", lambda n: f"{n / 2},9{n % 5}.5")
        )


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
