"""A couple's use of the page and of two rings, and a backup that is made while recording."""

import signal
import subprocess
from datetime import datetime, timedelta

import pytest

from eupnea.samples import Oximetry
from eupnea.sources.simulate import simulate_oxygen
from eupnea.store.reader import Store
from tests.support.browsing import MARKUP, look, port_of, serious_faults
from tests.support.clocks import HASTY_EUPNEA
from tests.support.command import Running, messages, of_type, run, wait_for
from tests.support.households import add_night, everything_in, owners
from tests.support.live import send_in_step
from tests.support.mosquitto import Subscriber
from tests.support.rings import O2Ring
from tests.support.streams import joined

SEVERE = joined(simulate_oxygen(seed=1, hours=4.5, severity=0.7))
CALM = joined(simulate_oxygen(seed=2, hours=4.5, severity=0))


@pytest.fixture
def store(tmp_path):
    """A home of one, with two severe nights and then three calm ones."""
    store = Store(tmp_path / "store")
    for day, odi in enumerate([42, 42, 3, 3, 3]):
        add_night(store, day, odi)
    return store


@pytest.fixture
def site(store):
    with Running("serve", "--port", 0, "--data-dir", store.data_dir) as server:
        yield f"http://127.0.0.1:{port_of(server)}"


def text_of_each_printed_page(page, path):
    page.pdf(path=path, format="A4")
    text = subprocess.check_output(["pdftotext", path, "-"], text=True)
    return [" ".join(sheet.split()) for sheet in text.split("\f")[:-1]]


def test_a_partners_upload_is_theirs_from_the_question_to_the_printed_report(
    page, site, store, tmp_path
):
    page.goto(f"{site}/night?id=file-4")
    page.check("[name=driving][value=yes]")
    with page.expect_navigation():
        page.tap("#checklist button")
    page.goto(site)
    assert page.locator(".switcher").count() == 0

    rows = map("{:.0f},{:.0f}\n".format, SEVERE.times_s, SEVERE.percent)
    content = ("time,SpO2\n" + "".join(rows)).encode()
    page.tap("text=Add a file")
    page.set_input_files(
        "[type=file] >> nth=0", {"name": "ring.csv", "mimeType": "text/csv", "buffer": content}
    )
    page.tap("text=Score it")
    page.wait_for_selector("text=Whose night?")
    assert not page.is_checked("[name=driving][value=yes]")
    page.fill("[name=new_person]", MARKUP)
    look(page, tmp_path / "whose")
    page.tap("text=Keep this night")
    page.wait_for_selector("#tags")
    assert sorted(owners(store).values()) == [""] * 5 + [MARKUP]
    assert not page.is_checked("[name=driving][value=yes]")

    page.tap("text=Report for a doctor")
    page.wait_for_url("**/report?*")
    sheets = text_of_each_printed_page(page, tmp_path / "report.pdf")
    assert len(sheets) == 2 and all(MARKUP in sheet for sheet in sheets)

    page.goto(site)
    page.tap(f".switcher a:has-text('{MARKUP}')")
    page.wait_for_selector(f".switcher [aria-current]:has-text('{MARKUP}')")
    assert page.locator("main li a").count() == 1
    assert (page.locator("img").count(), serious_faults(page)) == (0, [])
    look(page, tmp_path / "switcher")

    page.tap("header >> text=People")
    page.wait_for_selector("text=Download a backup")
    assert serious_faults(page) == []
    look(page, tmp_path / "people")
    page.tap(f"a.danger:has-text('{MARKUP}')")
    page.wait_for_selector("text=erased for good")
    assert len(store.nights()) == 6
    with page.expect_navigation():
        page.tap("text=Yes, erase it all")
    assert len(store.nights()) == 5 and b"onerror" not in everything_in(store.data_dir)


def test_a_treatment_is_noted_and_a_backup_brings_a_deleted_night_back(page, site, store, tmp_path):
    page.goto(f"{site}/people")
    page.fill("[placeholder=CPAP]", "CPAP")
    page.fill("[name=from]", "2026-03-03")
    page.tap("text=Note it")
    page.wait_for_selector("text=Forget it")
    page.goto(site)
    text = page.inner_text("main")
    assert "without cpap about 42" in text.lower() and "with it about 3" in text
    assert "sleep study." not in text and page.locator(".verdict.elevated").count() == 0
    look(page, tmp_path / "treated")

    page.goto(f"{site}/people")
    with page.expect_download() as download:
        page.tap("text=Download a backup")
    backup = tmp_path / download.value.suggested_filename
    download.value.save_as(backup)
    summaries = store.summaries()
    run("nights", "--delete", "file-1", "--data-dir", store.data_dir)
    page.set_input_files("[type=file]", backup)
    page.tap("button:has-text('Restore')")
    page.wait_for_selector("text=Added 1 night. Already here: 4 nights.")
    assert store.summaries() == summaries


def test_two_rings_give_each_their_own_result_and_home_assistant_follows_the_wearer(
    bluez, start, tmp_path, mosquitto
):
    flags = ("--data-dir", tmp_path)
    evening = datetime.now() - timedelta(hours=8)
    rings = {"Ada": O2Ring(), "Ben": O2Ring("AA:00:00:00:00:44", "O2Ring 9999")}
    for (name, ring), oxygen in zip(rings.items(), (SEVERE, CALM), strict=True):
        bluez.add(ring).record(oxygen, evening)
        run("sync", "--oximeter", ring.address, "--person", name, *flags, command=HASTY_EUPNEA)

    for name, verdict in (("Ada", "elevated"), ("Ben", "not_elevated")):
        (night,) = of_type(messages("nights", "--person", name, *flags), "night")
        assert (night["person"], night["verdict"]) == (name, verdict)
        report = tmp_path / f"{name}.html"
        run("report", "--person", name, "--out", report, *flags)
        assert [other for other in rings if other in report.read_text()] == [name]

    rings["Ada"].unworn = True
    with (
        Subscriber(mosquitto.port) as house,
        start("--device", rings["Ada"].address, "--mqtt", mosquitto.url) as running,
    ):
        state, *_ = wait_for(lambda: of_type(house.messages, "state"))
        assert running.stop(signal.SIGINT) == 0
    assert state["last_verdict"] == "elevated"


def test_a_backup_during_a_night_holds_what_was_recorded_and_the_night_goes_on(
    bluez, start, clock, tmp_path, tmp_path_factory
):
    ring = bluez.add(O2Ring())
    elsewhere = Store(tmp_path_factory.mktemp("elsewhere"))
    backup = tmp_path_factory.mktemp("backups") / "backup.zip"
    store = Store(tmp_path)

    def wear(first_s, last_s):
        readings = [(second, (96, 60 + second % 7)) for second in range(first_s, last_s, 2)]
        bluez.run(send_in_step(ring, clock, readings))
        wait_for(lambda: store.nights() and store.nights()[0].reached_s > last_s - 30)

    with start("--device", ring.address, "--person", "Ada") as running:
        wait_for(lambda: ring.is_ready)
        wear(0, 120)
        run("backup", backup, "--data-dir", tmp_path)
        wear(120, 240)
        assert running.stop(signal.SIGINT) == 0

    run("restore", backup, "--data-dir", elsewhere.data_dir)
    (night,) = store.nights()
    assert owners(elsewhere) == {night.id: "Ada"}
    early = reading_times(elsewhere, night.id)
    assert 40 < len(early) < len(reading_times(store, night.id))
    assert early == reading_times(store, night.id)[: len(early)]


def reading_times(store, night_id):
    return [time_s for chunk in store.samples(night_id, of=Oximetry) for time_s in chunk.times_s]
