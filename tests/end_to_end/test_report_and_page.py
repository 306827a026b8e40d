"""The report, the bedside page and the exports. Screenshots are left in pytest's tmp_path."""

import csv
import socket
from dataclasses import replace
from datetime import datetime
from http.client import HTTPConnection

import numpy as np
import pyedflib
import pytest

from eupnea.bench.stand_ins.devices import Strap, heart_rate_packet
from eupnea.presentation.sentences.results import headline
from eupnea.replay.playback import detector_for, score_chunks
from eupnea.settings import Settings
from eupnea.sources.simulate import simulate_beats, simulate_belt
from eupnea.store.reader import Store
from eupnea.web.access import is_our_host_name
from eupnea_training.belt.shallow import shallow_night
from tests.support.browsing import MARKUP, look, port_of, printed, serious_faults
from tests.support.command import DEADLINE_S, Running, refusal, run, wait_for

SHAPES = {"elevated": (5, 0.6), "not_elevated": (5, 0), "inconclusive": (1.5, 0.3)}
NIGHTS = [(signal, verdict) for signal in ("rr", "belt") for verdict in SHAPES]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    store = Store(tmp_path_factory.mktemp("store"))
    for day, (signal, verdict) in enumerate([*NIGHTS, ("rr", "=" + MARKUP)], 1):
        hours, severity = SHAPES.get(verdict, (0.2, 0))
        simulate = simulate_beats if signal == "rr" else simulate_belt
        recording = replace(
            simulate(seed=day, hours=hours, severity=severity), start=datetime(2026, 1, day, 23, 12)
        )
        night = f"{signal}-{verdict}" if verdict in SHAPES else verdict
        list(score_chunks(detector_for(recording, Settings(), night), recording.chunks(), store))
    return store


@pytest.fixture(scope="module")
def site(store):
    with Running("serve", "--port", 0, "--data-dir", store.data_dir) as server:
        yield f"http://127.0.0.1:{port_of(server)}"


@pytest.mark.parametrize(("signal", "verdict"), NIGHTS)
def test_the_report_and_the_page_of_a_night(store, site, page, tmp_path, signal, verdict):
    night = f"{signal}-{verdict}"
    summary = store.summaries()[night]
    assert summary.verdict == verdict
    expected_headline = headline(summary)
    report = tmp_path / "report.html"
    run("report", night, "--data-dir", store.data_dir, "--out", report)
    page.goto(report.as_uri())
    look(page, tmp_path / "report")
    pages, text = printed(page, tmp_path / "report.pdf")
    assert pages <= 2
    for words in (
        expected_headline,
        "What to do next",
        "Simulated night",
        "no diagnosis",
        "falsely reassured",
    ):
        assert words in text
    assert ("misses many hypopneas" in text) == (signal == "belt")
    assert page.locator("path.line").last.bounding_box()["width"] > 300
    assert page.requests == [report.as_uri()]

    page.goto(site)
    page.click(f"li a[href$='={night}']")
    assert expected_headline in page.inner_text("body")
    look(page, tmp_path / "page")
    if verdict == "elevated":
        if not page.is_visible("li a >> nth=1"):
            page.click("summary")
        page.click("li a >> nth=1")
        page.click("text=Closer")
        assert page.locator("#zoom rect").count() >= 1
        look(page, tmp_path / "zoom")
    assert all(url.startswith(site) for url in page.requests[1:])


def test_the_live_page_follows_the_signal_and_a_name_stays_text(bluez, page, tmp_path, monkeypatch):
    strap = bluez.add(Strap(name=MARKUP))
    monkeypatch.setenv("EUPNEA_WEB_PORT", "0")
    with Running("run", "--web", "--json", "--device", strap.address) as running:
        page.goto(f"http://127.0.0.1:{port_of(running)}")
        assert "Nothing is being recorded" in page.inner_text("#live")
        wait_for(lambda: strap.is_ready)
        bluez.loop.call_soon_threadsafe(strap.send, heart_rate_packet([1, 0.97, 1.02, 1, 0.98]))
        page.wait_for_selector("text=The beats look steady")
        assert MARKUP in page.inner_text("#live")
        assert page.locator("img").count() == 0
        look(page, tmp_path / "live")
        page.goto("about:blank")


def status(port, path="/", **headers):
    connection = HTTPConnection("127.0.0.1", port, timeout=DEADLINE_S)
    connection.request("GET", path, headers=headers)
    with connection.getresponse() as response:
        return response.status, response.getheader("Set-Cookie")


def test_a_foreign_host_name_and_bad_addresses_are_refused(site):
    port = int(site.rpartition(":")[2])
    assert status(port, Host=f"localhost:{port}")[0] == 200
    assert status(port, Host=f"elsewhere.example:{port}")[0] == 403
    for path in ("/night?id=none", "/night?at=x", "/../nights.sqlite"):
        assert status(port, path)[0] == 404


def test_any_other_address_needs_a_token_and_a_token_is_enforced(monkeypatch):
    assert "token" in refusal("serve", "--host", "0.0.0.0")
    monkeypatch.setenv("EUPNEA_WEB_TOKEN", "a-long-enough-token")
    with Running("serve", "--port", 0) as server:
        port = port_of(server)
        assert [status(port, path)[0] for path in ("/", "/live", "/?token=wrong")] == [401] * 3
        _, cookie = status(port, "/?token=a-long-enough-token")
        assert status(port, Cookie=cookie.partition(";")[0])[0] == 200
    assert "a-long-enough-token" not in server.stderr


def test_the_demo_ends_by_writing_a_report(tmp_path):
    assert "eupnea-demo.html" in run("demo", "--json", cwd=tmp_path).stderr
    assert "Simulated night" in (tmp_path / "eupnea-demo.html").read_text()


def test_a_name_stays_text_in_a_spreadsheet(store, tmp_path):
    run("export", "--data-dir", store.data_dir, "--out", tmp_path / "m.csv")
    rows = list(csv.DictReader((tmp_path / "m.csv").read_text().splitlines()))
    assert (len(rows), rows[0]["night"]) == (12, "'=" + MARKUP)


@pytest.mark.parametrize(("signal", "rate_hz"), [("rr", 4), ("belt", 10)])
def test_an_independent_reader_opens_the_edf_export(store, tmp_path, signal, rate_hz):
    flags = [f"{signal}-elevated", "--data-dir", store.data_dir, "--out"]
    run("export", *flags, tmp_path / "n.edf")
    run("export", *flags, tmp_path / "e.csv", "--table", "events")
    events = list(csv.DictReader((tmp_path / "e.csv").read_text().splitlines()))
    with pyedflib.EdfReader(str(tmp_path / "n.edf")) as edf:
        assert (edf.getSampleFrequency(0), edf.getFileDuration()) == (rate_hz, 5 * 3600)
        assert edf.getStartdatetime().time().isoformat() == "23:12:00"
        assert np.median(edf.readSignal(0)) == pytest.approx(62 if signal == "rr" else 12, rel=0.2)
        notes = [
            note
            for note in zip(*edf.readAnnotations(), strict=True)
            if note[2].startswith("Eupnea")
        ]
    assert notes == [
        (float(e["onset_s"]), float(e["duration_s"]), f"Eupnea {e['kind']}") for e in events
    ]
    assert notes


@pytest.mark.parametrize(
    "token", ["a+long+enough+token", "a#long#enough+token", "long&enough=100%25"]
)
def test_a_token_works_as_it_is_typed(desktop_page, monkeypatch, token):
    monkeypatch.setenv("EUPNEA_WEB_TOKEN", token)
    page = desktop_page
    with Running("serve", "--port", 0) as server:
        page.goto(f"http://127.0.0.1:{port_of(server)}/?token={token}")
        page.wait_for_selector("text=Nothing is being recorded")
        assert status(port_of(server), "/?token=a")[0] == 401


def test_the_token_can_be_typed_into_a_field(desktop_page, monkeypatch, tmp_path):
    token = "long&enough #+token"
    monkeypatch.setenv("EUPNEA_WEB_TOKEN", token)
    page = desktop_page
    with Running("serve", "--port", 0) as server:
        page.goto(f"http://127.0.0.1:{port_of(server)}/")
        for typed, answer in (("wrong", "That is not the token"), (token, "Nothing is being")):
            look(page, tmp_path / "locked")
            assert serious_faults(page) == []
            page.fill("[type=password]", typed)
            page.click("button")
            page.wait_for_selector(f"text={answer}")
        assert "token" not in page.url


def test_no_html_is_written_as_a_pdf_and_an_unsaved_replay_is_explained(store, tmp_path):
    flags = ["--data-dir", store.data_dir]
    pdf = tmp_path / "x.PDF"
    assert "print it to PDF" in refusal("report", *flags, "--out", pdf)
    assert "print it to PDF" in refusal("replay", "last", *flags, "--report", pdf)
    assert not pdf.exists()
    assert "--save" in refusal("report", "--data-dir", tmp_path)
    assert "--save" in run("report", *flags, "--out", tmp_path / "x.html").stderr


def test_the_names_that_home_routers_give_are_answered_to():
    own = socket.gethostname()
    for domain in ("lan", "fritz.box", "local", "home.arpa"):
        assert is_our_host_name("0.0.0.0", f"{own}.{domain}:8642")
    assert not is_our_host_name("0.0.0.0", f"{own}.example.com")
    assert not is_our_host_name("0.0.0.0", "other.lan")


def test_a_borderline_night_reads_otherwise_than_one_of_bad_signal(tmp_path):
    wave = shallow_night(0, hours=4.3).wave
    calm = np.sin(wave.times_s * 1.6) * wave.values.std() * 1.4
    flags = ["--rate", 8, "--save", "--data-dir", tmp_path, "--report", tmp_path / "report.html"]
    shown = []
    for until_s in (7200, 7800, 8400):
        values = np.where(wave.times_s < until_s, wave.values, calm)[::4]
        night = tmp_path / "belt.txt"
        np.savetxt(night, values)
        shown.append(run("replay", night, *flags).stdout)
    for text in (shown[0], (tmp_path / "report.html").read_text()):
        assert "Probably sleep apnea: mild" in text and "No result" not in text
    assert "(3 borderline)" in run("nights", "--data-dir", tmp_path).stdout
