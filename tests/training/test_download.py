"""`eupnea download`, against a stand-in for PhysioNet, and its import of HuGCDN."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pytest

from eupnea import load_model
from eupnea.errors import EupneaError
from eupnea_training.datasets.nights import beats_of, load_nights
from eupnea_training.datasets.physionet import fetch_set
from tests.support.training_nights import link_records, run_here

FILES = {
    "a01.qrs": bytes(range(256)) * 40,
    "a01.hea": b"a01",
    "a01.dat": b"big",
    "../a02.qrs": b"!",
}


class Mirror(ThreadingHTTPServer):
    """Serves `files` as every set's, with the checksums of `listed`, and notes each request."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), MirrorHandler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.requests = []
        self.break_after_bytes = None
        self.publish(FILES)

    def publish(self, files):
        self.files = dict(files)
        self.listed = dict(files)

    def checksums(self):
        lines = [
            f"{hashlib.sha256(body).hexdigest()} {name}\n" for name, body in self.listed.items()
        ]
        return "".join(lines).encode()


class MirrorHandler(BaseHTTPRequestHandler):
    def do_GET(self):
        _, _, name = self.path.partition("/1.0.0/")
        byte_range = self.headers["Range"]
        self.server.requests.append((name, byte_range))
        body = self.server.checksums() if name == "SHA256SUMS.txt" else self.server.files[name]
        if byte_range:
            start = int(byte_range.removeprefix("bytes=").removesuffix("-"))
            body = body[start:]
        self.send_response(206 if byte_range else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: self.server.break_after_bytes])

    def log_message(self, *_):
        pass


@pytest.fixture
def mirror():
    with Mirror() as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def test_only_wanted_files_are_fetched_and_only_once(mirror, tmp_path):
    for _ in range(2):
        run_here("download", "apnea-ecg", "--to", tmp_path, "--base-url", mirror.url)
    assert sorted(path.name for path in tmp_path.rglob("*.*")) == ["a01.hea", "a01.qrs"]
    assert mirror.requests.count(("a01.qrs", None)) == 1


def test_one_command_fetches_ucddb_and_some_of_the_challenge(mirror, tmp_path):
    ends = (".hea", ".mat", ".arousal", "-arousal.mat")
    challenge = [f"training/tr03-000{n}/tr03-000{n}{end}" for n in (1, 2, 3) for end in ends]
    ucddb = [f"ucddb00{n}{end}" for n in (2, 3) for end in (".rec", "_respevt.txt", "_stage.txt")]
    unwanted = [
        "ucddb002_lifecard.edf",
        "test/te03-0024/te03-0024.mat",
        "training/../tr03-0001.hea",
    ]
    mirror.publish({name: name.encode() for name in challenge + ucddb + unwanted})
    flags = ["--to", tmp_path, "--base-url", mirror.url, "--records", 2]
    assert "2 of its 3 records" in run_here("download", "ucddb", "challenge-2018", *flags).stderr
    assert {str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*.*")} == {
        *(f"challenge-2018/{name}" for name in challenge[:8]),
        *(f"ucddb/{name}" for name in ucddb),
    }


@pytest.mark.parametrize(
    ("signal", "unfetched"),
    [
        ("rr", {"hugcdn"}),
        ("spo2", {"hugcdn"}),
        ("belt", {"apnea-ecg", "drivedb", "fantasia", "cpap-flow"}),
    ],
)
def test_a_shipped_card_names_what_download_does_not_fetch(signal, unfetched):
    data = load_model(signal=signal).card.training_data
    assert {entry["name"] for entry in data if "not fetched" in entry["source"]} == unfetched


def test_a_broken_transfer_resumes(mirror, tmp_path):
    mirror.break_after_bytes = 6000
    fetch_set("apnea-ecg", tmp_path, mirror.url)
    assert (tmp_path / "a01.qrs").read_bytes() == FILES["a01.qrs"]
    assert ("a01.qrs", "bytes=6000-") in mirror.requests


def test_a_wrong_checksum_keeps_nothing(mirror, tmp_path):
    mirror.files["a01.qrs"] = b"other"
    with pytest.raises(EupneaError, match="checksum"):
        fetch_set("apnea-ecg", tmp_path, mirror.url)
    assert not list(tmp_path.glob("a01.qrs*"))


def test_hugcdn_as_published_matches_an_independent_conversion(data, tmp_path):
    run_here("download", "--hugcdn", data / "hugcdn/original", "--to", tmp_path)
    converted = link_records(data / "hugcdn", tmp_path / "converted/hugcdn", ["c01", "d01"])
    imported = load_nights([tmp_path / "hugcdn"])
    assert [(night.name, night.elevated) for night in imported] == [("c01", False), ("d01", True)]
    for night, reference in zip(imported, load_nights([converted]), strict=True):
        np.testing.assert_array_equal(night.apnea, reference.apnea)
        beats = beats_of(night.path)
        reference_beats = beats_of(reference.path)
        labelled_beats = np.sum(beats.times_s < len(night.apnea) * 60)
        assert labelled_beats == pytest.approx(len(reference_beats.times_s), abs=3)
        grid_s = np.arange(10, 18000)
        rhythm = np.interp(grid_s, beats.times_s, beats.intervals_s)
        reference_rhythm = np.interp(grid_s, reference_beats.times_s, reference_beats.intervals_s)
        assert np.corrcoef(rhythm, reference_rhythm)[0, 1] > 0.9


def test_a_large_set_says_its_size_and_is_refused_without_room(mirror, tmp_path, monkeypatch):
    names = [f"training/tr03-{n:04}/tr03-{n:04}.mat" for n in range(994)]
    mirror.publish(dict.fromkeys(names, b"x"))
    flags = ["--to", tmp_path, "--base-url", mirror.url, "--records", 1]
    log = run_here("download", "challenge-2018", *flags).stderr
    assert "About 0.1 GB are to come; the whole set has 144.1 GB" in log
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=5e9))
    with pytest.raises(EupneaError, match=r"needs about 7\.2 GB, and only 5\.0 GB are free"):
        fetch_set("challenge-2018", tmp_path / "new", mirror.url)
    assert not (tmp_path / "new").exists()
