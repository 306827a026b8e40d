"""Reading real recordings, and real apps' exports."""

import shutil

import numpy as np
import pytest

from eupnea import EupneaError, read_recording
from eupnea.sources.multi_file import read_night
from tests.support.app_exports import INTERVAL_WRITERS
from tests.support.streams import detect, joined, summary_of
from tests.support.text_files import columns, read_content, read_lines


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
def test_real_exports_are_read_whole(data, name, signal, count, length_s):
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


def test_a_real_night_is_the_same_in_every_interval_format(data, tmp_path):
    ms = np.round(joined(read_recording(data / "apnea-ecg/a05")).intervals_s * 1000).astype(int)
    recordings = [
        read_content(tmp_path, name, write(ms.tolist())) for name, write in INTERVAL_WRITERS.items()
    ]
    for recording in recordings:
        np.testing.assert_array_equal(
            columns(recording), [np.cumsum(ms / 1000), ms / 1000], recording.name
        )
        assert recording.duration_s == recordings[0].duration_s
    assert detect(*recordings[-1].chunks()) == detect(*recordings[0].chunks())


def test_no_real_intervals_are_taken_for_anything_else(data, tmp_path):
    folders = ("apnea-ecg", "hugcdn", "slpdb", "rhythm/*")
    files = [file for folder in folders for file in sorted(data.glob(f"{folder}/*.hea"))]
    exports = ("kubios-style", "h10-script", "hrv-logger", "polar-flow", "polar-hrm")
    files += [file for folder in exports for file in data.glob(f"exports/{folder}/*")]
    assert len(files) > 150
    for file in files:
        ms = (joined(read_recording(file)).intervals_s[:12_000] * 1000).round().astype(int)
        assert read_lines(tmp_path, ms.tolist()).signal == "rr", file


@pytest.mark.parametrize("suffix", ["", ".qrs", ".hea", ".apn", ".dat"])
def test_a_record_is_found_by_any_of_its_names(data, suffix):
    recording = read_recording(data / f"apnea-ecg/a01{suffix}")
    assert (recording.name, recording.signal, recording.duration_s) == ("a01", "rr", 29570)


def test_annotations_without_their_header_are_refused(data, tmp_path):
    shutil.copy(data / "apnea-ecg/a01.qrs", tmp_path)
    with pytest.raises(EupneaError, match=r"a01\.hea"):
        read_recording(tmp_path / "a01.qrs")


@pytest.mark.parametrize("night", ["n01", "n29", "n34", "n46", "n55"])
def test_a_real_ring_is_neither_a_stranger_nor_a_wrong_clock(data, night):
    strap, ring = (data / f"strap-and-ring/{night}-{each}.csv.gz" for each in ("strap", "ring"))
    summary = summary_of(read_night(strap, [ring]))
    assert summary.signals == ["rr", "spo2"]
    assert "keeps time" in summary.reasons[-1]
    another = data / "strap-and-ring/n02-ring.csv.gz"
    assert "two people" in " ".join(summary_of(read_night(strap, [another])).reasons)
