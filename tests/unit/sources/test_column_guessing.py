"""Tables are read by what their values do, in any language, and watches are refused."""

import csv
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pytest

from eupnea import read_recording
from eupnea.errors import InputError
from eupnea.sources.multi_file import read_night
from tests.support.device_exports import (
    START,
    assert_same_night,
    oxygen_of,
    read_ring_table,
    ring_rows,
    ring_values,
)
from tests.support.streams import summary_of
from tests.support.text_files import MS, read_lines

REFUSALS = {
    "resmed_card/STR.edf": "the card's folder",
    "ecg_time_counts_rows.txt": "only count its rows; give the sampling rate with --rate HZ$",
    "oxygen_named_sats.txt": "no time column; give the sampling rate with --rate HZ$",
    "watch_oxygen_each_minute.csv": "60 s apart. A reading a minute.*\nWhat would do",
    "fitbit_spo2.json": "Fitbit.*A reading a minute.*\nWhat would do",
    "whoop_cycles.csv": "Whoop.*A reading a minute.*\nWhat would do",
    "sleep_as_android.csv": "Sleep as Android.*A reading a minute.*\nWhat would do",
}


def test_every_case_gives_its_values_or_its_refusal(cases):
    rows = list(csv.DictReader((cases / "imports/expected.csv").read_text().splitlines()))
    assert {row["file"] for row in rows if row["signal"] == "refuse"} >= set(REFUSALS)
    for row in rows:
        path = cases / "imports" / row["file"]
        if row["signal"] == "refuse":
            with pytest.raises(InputError, match=REFUSALS.get(row["file"], ".")):
                read_night(path)
            continue
        recording = read_night(path)
        summary = summary_of(recording)
        assert (summary.signal, recording.rows_skipped) == (row["signal"], 0), path
        assert summary.recorded_s == pytest.approx(float(row["recorded_s"]), abs=1), path
        assert summary.treated == (row["signal"] == "flow"), path
        if row["beats"]:
            assert summary.beats == int(row["beats"]), path
        if row["mean_percent"]:
            mean = summary.oxygen["mean_percent"]
            assert mean == pytest.approx(float(row["mean_percent"]), abs=0.01), path
            assert recording.start in (START, None), path


def test_the_advised_flags_lead_to_the_right_result(cases):
    ecg = read_recording(cases / "imports/ecg_time_counts_rows.txt", rate_hz=250)
    assert summary_of(ecg).beats == pytest.approx(37, abs=1)
    sats = read_recording(cases / "imports/oxygen_named_sats.txt", rate_hz=1)
    assert (sats.signal, oxygen_of(sats).percent[0], oxygen_of(sats).pulse_bpm[0]) == (
        "spo2",
        96,
        60,
    )
    for channel in ("Nivel de oxigen", "2"):
        low = read_recording(cases / "imports/vihealth_romanian_low.csv", channel=channel)
        assert oxygen_of(low).percent.mean() == pytest.approx(87.74, abs=0.01)
    assert read_recording(cases / "imports/garmin_labfront_bbi.csv", rate_hz=1).signal == "rr"


@pytest.mark.parametrize(
    ("spelling", "month"),
    [
        ("23:50:{:02} févr. 13 2024", 2),
        ("23:50:{:02} 13 февр. 2024", 2),
        ("23:50:{:02} Mär 13 2024", 3),
        ("23:50:{:02} marrask. 13 2024", 11),
        ("23:50:{:02} ian. 13 2024", 1),
        ("23:50:{:02} Şub 13 2024", 2),
        ("23:50:{:02} 2月 13 2024", 2),
        ("23:50:{:02} thg 2 13 2024", 2),
        ("11:50:{:02} p. m. dic. 13 2024", 12),
        ("13 de octubre de 2024 23:50:{:02}", 10),
        ("2024年2月13日 23:50:{:02}", 2),
        ("Tue Feb 13 2024 23:50:{:02}", 2),
        ("23:50:{:02} listopada 13 2024", None),  # October in Croatian, November in Polish
    ],
)
def test_months_are_read_in_other_languages(tmp_path, spelling, month):
    recording = read_lines(tmp_path, ["a;SpO2", *(f"{spelling.format(n)};96" for n in range(60))])
    assert recording.start == (month and datetime(2024, month, 13, 23, 50))
    assert recording.duration_s == 60


@pytest.mark.parametrize(
    ("header", "spelling", "start"),
    [
        ("a,b,c,d,e,f", "%d,%m,%Y,%H,%M,%S", START),
        ("hour,minute,second,month,day,year", "%H,%M,%S,%m,%d,%Y", START),
        ("second,year,hour,day,minute,month", "%S.0,%Y,%H.0,%d,%M,%m", START),
        ("ore,minute,secunde", "%H,%M,%S", None),
        ("Fecha,Hora", "%d/%m/%Y,%H:%M:%S", START),
    ],
)
def test_a_stamp_may_be_split_over_columns(tmp_path, header, spelling, start):
    values = list(zip(*ring_values(), strict=True))
    stamps = [(START + timedelta(seconds=4 * n)).strftime(spelling) for n in range(len(values))]
    rows = [f"{stamp},{a},{b}" for stamp, (a, b) in zip(stamps, values, strict=True)]
    recording = read_lines(tmp_path, [f"{header},g,h", *rows])
    assert (recording.start, recording.duration_s) == (start, 4 * len(values))


def test_a_row_of_totals_changes_nothing(tmp_path):
    values = ring_values(oxygen=88)
    rows = [",".join(row[:3]) for row in ring_rows(*values)]
    recording = read_lines(tmp_path, ["a,b,c", *rows, "Total,35000,24000", "Mean,87.5,61.2"])
    assert_same_night(recording, values, 4)


def test_the_seconds_alone_are_no_clock(tmp_path):
    with pytest.raises(InputError, match="start again every minute"):
        read_lines(tmp_path, ["seconds,spo2", *(f"{4 * n % 60},96" for n in range(300))])


def test_oxygen_with_counted_rows_says_what_was_assumed(tmp_path):
    lines = ["time,spo2", *(f"{n},96" for n in range(300))]
    assert "taken for seconds" in read_lines(tmp_path, lines).remarks[0]
    found = read_lines(tmp_path, lines, rate_hz=0.25)
    assert found.duration_s == 1200
    assert not found.remarks


def test_named_columns_of_further_intervals_are_all_read(tmp_path):
    ms = MS.tolist()
    rows = []
    while ms:
        count = (1, 2, 0, 1, 3)[len(rows) % 5]
        rows.append(",".join(map(str, [*ms[:count], "", "", ""][:3])))
        ms = ms[count:]
    recording = read_lines(
        tmp_path, ["RR1,RR2,RR3,note", *(f"{row},ok" for row in rows if row != ",,")]
    )
    assert summary_of(recording).beats == len(MS)


def test_a_heart_rate_beside_another_measure_is_not_taken_for_oxygen(tmp_path):
    _, pulse = ring_values(pulse=76)
    _, spiky = ring_values(1, pulse=40)
    with pytest.raises(InputError, match=r"heart rate|no intervals") as refusal:
        read_ring_table(tmp_path, list("abcdef"), range(3), (pulse, spiky), 1)
    assert "--signal spo2" not in str(refusal.value)


@pytest.mark.parametrize(
    "lines",
    [
        ["<?xml version='1.0'?>", "<!DOCTYPE HealthData [", "]>"],
        ["start,duration,value", *["2024-02-13T23:50:00+01:00,[60],[96]"] * 9],
        ["timestamp,value", *(f"2024-02-13T23:{n:02}:00Z,95.{n % 7}" for n in range(60))],
        ["Zeit,SpO2", *(f"2024-02-{n:02} 07:00,96" for n in range(28, 0, -1))],
        ['{"spO2HourlyAverages": [[1707868200000, 95]]}'],
    ],
    ids=["Apple", "Withings", "Fitbit", "newest first", "Garmin"],
)
def test_sparse_readings_are_refused_for_that_and_advise_no_flag(tmp_path, lines):
    with pytest.raises(InputError, match=r"A reading a minute.*\nWhat would do") as refusal:
        read_lines(tmp_path, lines)
    assert " --" not in str(refusal.value)


def ring_table(header, *columns, spelling="%H:%M:%S %b %d %Y"):
    stamps = [(START + timedelta(seconds=4 * n)).strftime(spelling) for n in range(len(columns[0]))]
    return [header, *(";".join(map(str, row)) for row in zip(stamps, *columns, strict=True))]


@pytest.mark.parametrize("lingers", [False, True])
def test_a_signals_quality_is_never_taken_for_a_sick_sleepers_oxygen(tmp_path, lingers):
    percent, bpm = ring_values(oxygen=90)
    noise = np.random.default_rng(0).integers(97, 100, len(bpm))
    quality = ring_values(5, oxygen=98, dip=0)[0] if lingers else noise
    with suppress(InputError):
        assert read_lines(tmp_path, ring_table("a;b;c;d", percent, bpm, quality)).channel == "b"
    with pytest.raises(InputError):
        read_lines(tmp_path, ring_table("a;b;c", bpm, noise))


def test_a_named_column_of_very_low_oxygen_gives_way_to_no_calmer_one(tmp_path):
    columns = (*ring_values(oxygen=72), ring_values(1, dip=0)[0])
    assert (
        read_lines(tmp_path, ring_table("Time;SpO2;Pulse;SpO2 baseline", *columns)).channel
        == "SpO2"
    )


def test_each_minutes_reading_repeated_on_faster_rows_is_refused(tmp_path):
    percent, bpm = (each.repeat(15) for each in ring_values(count=200))
    with pytest.raises(InputError, match="60 s apart"):
        read_lines(tmp_path, ring_table("Time;SpO2;Pulse", percent, bpm))
    with pytest.raises(InputError, match="60 s apart"):
        read_lines(tmp_path, ["Minute,SpO2", *map("{},{}".format, range(200), percent[::15])])


@pytest.mark.parametrize(
    "spelling",
    ["%d.%m.%Y %H.%M.%S", "%d.%m.%Y;%H:%M:%S", "%d.%m.%Y;%H.%M.%S", "%Y. %m. %d. %p %I:%M:%S"],
)
def test_other_countries_stamps_and_cells_with_units(tmp_path, spelling):
    percent, bpm = values = ring_values()
    header = "a;" * spelling.count(";") + "b;c;d"
    lines = ring_table(header, [f"{each}%" for each in percent], bpm, spelling=spelling)
    lines = [line.replace("PM", "오후").replace("AM", "오전") for line in lines]
    assert_same_night(read_lines(tmp_path, lines), values, 4)


def test_rows_from_newest_to_oldest_are_refused_whatever_the_flags(tmp_path):
    header, *rows = ring_table("Time;SpO2;Pulse", *ring_values())
    with pytest.raises(InputError, match="newest to oldest"):
        read_lines(tmp_path, [header, *rows[::-1]], rate_hz=0.25)


def test_a_long_start_without_readings_is_a_gap(tmp_path):
    columns = ([""] * 1100 + each.tolist() for each in ring_values(count=2000))
    recording = read_lines(tmp_path, ring_table("Time;SpO2;Pulse", *columns))
    assert (recording.start, recording.duration_s) == (START, 4 * 3100)


def test_a_corrected_interval_is_no_further_beat(tmp_path):
    rows = (f"{ms},{ms + 9 if n % 10 == 0 else ''}" for n, ms in enumerate(MS))
    assert summary_of(read_lines(tmp_path, ["RR,RR corrected", *rows])).beats == len(MS)


def test_a_slow_pulse_is_not_read_as_very_low_oxygen_where_both_are_named_oxygen(tmp_path):
    values = ring_values(oxygen=72, pulse=50, dip=0)
    names = ["time", "spo2", "spo2", "time", "time", "time"]
    pulse_first = [0, 2, 1, 3, 4, 5]
    with pytest.raises(InputError, match="behaves more like it"):
        read_ring_table(tmp_path, names, pulse_first, values, 1)
