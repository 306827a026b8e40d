"""Zips, spreadsheets, folders and CPAPs' cards."""

import gzip
import re
import tempfile
import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eupnea import Oximetry, read_recording
from eupnea.errors import InputError
from eupnea.presentation.sentences import advice
from eupnea.presentation.sentences.results import headline, result_of
from eupnea.sources.files.containers import archive
from eupnea.sources.files.containers.listing import check_unpacked_size, list_nights
from eupnea.sources.multi_file import read_night
from eupnea.sources.recording import load_samples
from tests.support import device_exports
from tests.support.command import messages, run
from tests.support.device_exports import START, ring_export, ring_values, write_zip
from tests.support.streams import summary_of

PERCENT, BPM = ring_values()
STAMPS = [START + timedelta(seconds=4 * n) for n in range(len(PERCENT))]


def assert_is_the_ring_night(recording):
    assert (recording.start, recording.rows_skipped) == (START, 0)
    assert np.array_equal(load_samples(recording, Oximetry).percent, PERCENT)


def names_in(path):
    return [read_night(each).name for each in list_nights([path])]


def test_a_zip_is_a_night_for_each_recording_in_it(tmp_path):
    clutter = dict.fromkeys(["__MACOSX/._a.csv", "a.pdf", "about.json", "old/", ".DS_Store"], "x")
    nights = {"b/two.csv.gz": gzip.compress(ring_export().encode()), "a.csv": ring_export()}
    path = write_zip(tmp_path / "shared", clutter | nights)
    assert names_in(path) == ["a", "two"]
    with pytest.raises(InputError, match="holds 2 nights"):
        read_recording(path)


@pytest.mark.parametrize("name", ["../../secret.csv", "/secret.csv", "c:\\secret\x1b[2J.csv"])
def test_no_name_in_an_archive_reaches_the_disk(tmp_path, monkeypatch, name):
    scratch = tmp_path / "a/b/c"
    scratch.mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    recording = read_recording(write_zip(tmp_path / "n.zip", {name: ring_export()}))
    assert_is_the_ring_night(recording)
    assert recording.name.startswith("secret") and recording.name.isprintable()
    assert sorted(each.name for each in tmp_path.rglob("*") if each.is_file()) == [
        "n.zip",
        "unpacked",
    ]


def test_a_name_in_an_archive_still_dates_its_night_and_names_its_fault(tmp_path):
    path = write_zip(tmp_path / "n.zip", {"2024-02-13 23-50-00.txt": "900\n950\n" * 100})
    assert read_recording(path).start == START
    path = write_zip(tmp_path / "n.zip", {"in/bad.csv.gz": gzip.compress(b"0       ")})
    with pytest.raises(InputError, match=r"n\.zip: in/bad\.csv\.gz: the EDF header is cut off"):
        read_recording(path)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({}, "no recordings in this archive"),
        ({"zeros.csv": "0\n" * 11_000_000}, "over 200 times its size"),
        (dict.fromkeys(map(str, range(archive.MOST_FILES + 1)), ""), "over 20,000 files"),
        ({"apple_health_export/export.xml": "", "apple_health_export/e.csv": ""}, "Apple Health"),
        ({"r.hea": "r 1 100", "r.dat": "x"}, "WFDB record.*unpack"),
    ],
    ids=["empty", "bomb", "many", "watch", "wfdb"],
)
def test_what_an_archive_is_refused_for(tmp_path, files, cause):
    with pytest.raises(InputError, match=cause):
        read_recording(write_zip(tmp_path / "n.zip", files))


def test_an_archive_may_hold_a_spreadsheet_but_no_archive(tmp_path):
    inner = write_zip(tmp_path / "in.zip", {"a.csv": ring_export()}).read_bytes()
    with pytest.raises(InputError, match="inside an archive"):
        read_recording(write_zip(tmp_path / "n.zip", {"in.zip": inner}))
    sheet = write_xlsx(tmp_path / "a.xlsx").read_bytes()
    assert_is_the_ring_night(read_recording(write_zip(tmp_path / "n.zip", {"a.xlsx": sheet})))


@settings(max_examples=120)
@given(
    st.sampled_from([write_zip, None]), st.floats(0, 0.999), st.binary(max_size=4), st.booleans()
)
def test_a_damaged_container_gives_its_night_or_an_input_error(
    tmp_path_factory, write, share, noise, is_cut
):
    path = tmp_path_factory.mktemp("damaged") / "night"
    write(path, {"a.csv": ring_export()}) if write else write_ods(path)
    content = path.read_bytes()
    at = int(share * len(content))
    path.write_bytes(content[:at] + noise + (b"" if is_cut else content[at + len(noise) :]))
    try:
        recording = read_recording(path)
    except InputError:
        return
    assert_is_the_ring_night(recording)


def write_xlsx(path, sheets=("night",)):
    workbook = openpyxl.Workbook()
    workbook.active.append(["A summary", 96])
    for title in sheets:
        sheet = workbook.create_sheet(title)
        sheet.append(["Timp", "Oxigen", "Puls"])
        for row in zip(STAMPS, PERCENT.tolist(), BPM.tolist(), strict=True):
            sheet.append(row)
    workbook.save(path)
    return path


def write_ods(path, more=""):
    cell = '<table:table-cell office:value-type="{}" office:{}="{}"/>'.format
    rows = "".join(
        f"<table:table-row>{cell('date', 'date-value', stamp.isoformat())}"
        f"{cell('float', 'value', percent)}{cell('float', 'value', bpm)}</table:table-row>"
        for stamp, percent, bpm in zip(STAMPS, PERCENT, BPM, strict=True)
    )
    content = (
        '<office:document-content><office:body><office:spreadsheet><table:table table:name="a">'
        f"{rows}{more}</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return write_zip(
        path, {"mimetype": kind, "content.xml": content, "META-INF/manifest.xml": "<m/>"}
    )


@pytest.mark.parametrize("write", [write_xlsx, write_ods])
def test_a_spreadsheet_is_read_through_midnight_whatever_its_name(tmp_path, write):
    assert_is_the_ring_night(read_recording(write(tmp_path / "night.bin")))


def test_each_long_sheet_is_a_night(tmp_path):
    assert names_in(write_xlsx(tmp_path / "week.xlsx", ["mon", "tue"])) == ["week-mon", "week-tue"]


def test_a_far_off_cell_is_refused_before_the_sheet_is_loaded(tmp_path):
    path = write_xlsx(tmp_path / "a.xlsx")
    workbook = openpyxl.load_workbook(path)
    workbook["night"]["XFD1048576"] = 1
    workbook.save(path)
    repeated = (
        '<table:table-row table:number-rows-repeated="900000"><table:table-cell '
        'table:number-columns-repeated="100" office:value-type="float" office:value="1"/>'
        "</table:table-row>"
    )
    for each in (path, write_ods(tmp_path / "a.ods", repeated)):
        with pytest.raises(InputError, match="over 5,000,000 cells"):
            read_recording(each)


def test_the_empty_rows_with_which_an_ods_file_ends_are_no_cells(tmp_path):
    padding = (
        '<table:table-row table:number-rows-repeated="1048000">'
        '<table:table-cell table:number-columns-repeated="1024"/></table:table-row>'
    )
    assert_is_the_ring_night(read_recording(write_ods(tmp_path / "a.ods", padding)))


@pytest.mark.parametrize("is_zipped", [False, True])
def test_a_card_is_its_nights_and_nothing_else(tmp_path, is_zipped):
    card = device_exports.write_card(tmp_path / "card")
    (card / "DATALOG/20240213/20240214_000400_BRP.edf").touch()
    nights = list_nights(
        [device_exports.zip_of(card, tmp_path / "card.zip") if is_zipped else card]
    )
    first, second = recordings = [read_night(each) for each in nights]
    assert [(each.name, each.start, each.duration_s) for each in recordings] == [
        ("cpap-2024-02-13", START, 19 * 60),
        ("cpap-2024-02-15", datetime(2024, 2, 15, 11, 55), 8 * 60),
    ]
    oxygen = load_samples(first, Oximetry)
    assert (oxygen.times_s[0], len(oxygen.times_s), set(oxygen.percent)) == (900, 240, {95})
    assert (summary_of(first).signals, summary_of(second).signals) == (["flow", "spo2"], ["flow"])
    assert not first.remarks and not second.remarks
    assert summary_of(read_night(nights[0], signal="spo2")).treated


def test_a_damaged_session_is_named_and_other_files_beside_a_card_stay_nights(tmp_path):
    card = device_exports.write_card(tmp_path / "card")
    (card / "DATALOG/20240213/20240214_030000_BRP.edf").write_bytes(b"0       cut")
    (card / "ring.csv").write_text(ring_export())
    *_, damaged, ring = list_nights([card])
    with pytest.raises(InputError, match=r"030000_BRP.edf: the EDF header is cut off"):
        read_night(damaged)
    assert not read_night(ring).treated


def test_a_card_without_breathing_says_so(tmp_path):
    device_exports.write_session(tmp_path, START, 1)
    next(tmp_path.rglob("*BRP.edf")).write_bytes(b"")
    with pytest.raises(InputError, match="no recorded breathing"):
        list_nights([tmp_path])


@pytest.mark.parametrize(
    ("label", "unit", "level", "treated"),
    [
        ("Mask Pressure", "cmH2O", 8, True),
        ("CPAP", "", 8, True),
        ("CPAP", "cmH2O", 0, False),  # a laboratory's unused input
        ("Nasal Pressure", "cmH2O", 8, False),
        ("Pressure", "mV", 8, False),
    ],
)
def test_only_a_masks_pressure_makes_a_night_treated(tmp_path, label, unit, level, treated):
    channels = {"Flow": device_exports.flow(1), label: (np.full(60, float(level)), 1, unit)}
    assert (
        read_recording(device_exports.write_edf(tmp_path / "a.edf", START, channels)).treated
        == treated
    )
    rows = (f"{n / 25},{value:.3f},{level}\n" for n, value in enumerate(channels["Flow"][0]))
    (tmp_path / "a.csv").write_text(f"time (s),Flow,{label} ({unit})\n{''.join(rows)}")
    assert read_recording(tmp_path / "a.csv").treated == treated


def test_a_treated_night_is_worded_so(tmp_path):
    device_exports.write_session(tmp_path, START, 125)
    device_exports.write_session(tmp_path, START + timedelta(hours=3), 125)
    calm = summary_of(read_night(tmp_path))
    short = summary_of(
        read_night(device_exports.write_card(tmp_path / "card") / "DATALOG/20240213")
    )
    assert calm.verdict == "not_elevated"
    assert headline(calm).startswith("Under treatment, probably no sleep apnea")
    assert advice.next_steps(calm).startswith("Go on with the treatment")
    assert result_of(calm) == "not elevated, treated"
    assert "The machine was off" in " ".join(short.reasons)
    for summary in (calm, short):
        said = " ".join(summary.reasons)
        assert "says nothing of sleep without" in (said)
        assert not {"belt", "battery", "receiver"} & set(said.replace(",", "").split())


def test_the_machines_own_count_stands_beside_ours_and_is_kept(tmp_path):
    card = tmp_path / "card"
    device_exports.write_session(card, START, 30)
    names = ["Recording starts", "Obstructive Apnea", "Arousal", "Hypopnea", "Central Apnea"]
    events = [(60 * place, name) for place, name in enumerate(names)]
    events.append((7200, "Apnea"))  # in a later session, whose flow is not on the card
    device_exports.write_events(card, START, events)
    store = ["--data-dir", tmp_path]
    assert re.search(r"Machine's own count +6.0 /h", run("replay", card, "--save", *store).stdout)
    assert messages("replay", "last", *store)[-1]["machine_events_per_hour"] == 6
    zipped = device_exports.zip_of(card, tmp_path / "card.zip")
    assert read_night(zipped).machine_events_per_hour == 6


@given(st.integers(0, 900))
@settings(max_examples=25, deadline=None)
def test_a_file_of_events_that_is_cut_short_gives_no_count(tmp_path_factory, kept_bytes):
    card = tmp_path_factory.mktemp("card")
    device_exports.write_session(card, START, 2)
    path = device_exports.write_events(card, START, [(10, "Hypopnea")] * 8)
    assert read_night(card).machine_events_per_hour == 240
    path.write_bytes(path.read_bytes()[:kept_bytes])
    assert read_night(card).machine_events_per_hour is None


def test_another_nights_file_of_events_gives_no_count(tmp_path):
    device_exports.write_session(tmp_path, START, 2)
    device_exports.write_events(tmp_path, START, []).unlink()
    device_exports.write_events(tmp_path, START - timedelta(hours=23), [])
    assert read_night(tmp_path).machine_events_per_hour is None


def test_a_loewenstein_channel_of_single_bytes_is_unsigned(cases, tmp_path):
    content = bytearray((cases / "imports/loewenstein.wmedf").read_bytes())
    content[1024 + 30 :: 31] = [97] * 599 + [200]
    path = tmp_path / "signal_1.wmedf"
    path.write_bytes(content)
    night = read_night(tmp_path)
    assert (night.treated, night.signal) == (True, "flow")
    assert np.array_equal(
        load_samples(night, Oximetry).percent, [97] * 599 + [np.nan], equal_nan=True
    )
    with zipfile.ZipFile(tmp_path / "card.zip", "w") as packed:
        packed.write(path, "mnt/flash/signal_1.wmedf")
    assert summary_of(read_night(tmp_path / "card.zip")) == summary_of(night)


@pytest.mark.parametrize(
    ("share", "treated", "is_mixed"), [(0.01, False, False), (0.4, False, True), (0.6, True, True)]
)
def test_a_night_that_is_treated_in_part_says_so(tmp_path, share, treated, is_mixed):
    flow = device_exports.flow(20)[0]
    is_on = (np.arange(len(flow)) > (1 - share) * len(flow)) & (np.arange(len(flow)) % 25 == 0)
    rows = (f"{n / 25},{flow[n]:.3f},{'8' * int(is_on[n])}\n" for n in range(len(flow)))
    (tmp_path / "a.csv").write_text(f"time (s),Flow,CPAP\n{''.join(rows)}")
    recording = read_recording(tmp_path / "a.csv")
    assert (recording.treated, "mixes" in " ".join(recording.remarks)) == (treated, is_mixed)


def test_a_ring_export_is_not_lost_beside_a_watchs_file_or_among_a_cards(tmp_path):
    files = {"ring.csv": ring_export(), "Minute SpO2 - 2024.csv": "timestamp,value"}
    assert len(list_nights([write_zip(tmp_path / "n.zip", files)])) == 2
    card = device_exports.write_card(tmp_path / "card")
    (card / "DATALOG/ring.csv").write_text(ring_export())
    assert names_in(card)[-1] == "ring"


def test_a_gzip_that_packs_too_well_is_refused_unread(tmp_path):
    path = tmp_path / "night.gz"
    path.write_bytes(gzip.compress(b"#\n" * 5_000_000) * 21)
    with pytest.raises(InputError, match="over 200 times its size"):
        read_recording(path)


@pytest.mark.parametrize("column", ["SpO2", "abdomen"])
def test_too_many_rows_are_refused_though_their_clock_has_stuck(tmp_path, column):
    rows = "".join(f"{n},{95 + n % 3}\n" for n in range(700)) + "700,96\n" * 2_900_000
    path = tmp_path / "night.csv"
    path.write_text(f"time (s),{column}\n{rows}")
    with pytest.raises(InputError, match="limit of 31 days"):
        read_recording(path)


def test_all_that_an_upload_unpacks_to_counts_against_its_limit(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(bytes(600)))
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
        archive.writestr("b", bytes(600))
    check_unpacked_size([tmp_path], 1200)
    with pytest.raises(InputError, match="unpacks to more than"):
        check_unpacked_size([tmp_path], 1199)
