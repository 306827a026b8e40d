"""What a phone can do on the page: upload, keep, tag, compare, zoom and download."""

import csv
import re
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from datetime import datetime, timedelta
from urllib.parse import parse_qs, urlencode, urlsplit

import pytest

from eupnea.live_run.web_demo import simulated_night
from eupnea.presentation.sentences.notices import UNREVIEWED
from eupnea.presentation.sentences.results import RESULTS
from eupnea.replay.playback import detector_for, score_chunks
from eupnea.settings import Settings
from eupnea.sources.simulate import simulate_beats, simulate_oxygen
from eupnea.store.locks import hold_sensor
from eupnea.store.reader import Store
from eupnea.store.tagging import change_tags
from eupnea.store.writer import StoreWriter
from eupnea.web import uploads
from tests.support.browsing import (
    MARKUP,
    ask,
    form_key,
    look,
    port_of,
    printed,
    serious_faults,
    upload,
)
from tests.support.command import Running, messages, refusal, run
from tests.support.streams import joined

SEVERITIES = (0.5, 0.55, 0.6, 0.15, 0.2, 0.18)
PEOPLE_FORMS = (
    "/person",
    "/remove-person",
    "/give",
    "/treatment",
    "/treatment-in-night",
    "/restore",
)
SICK = {"seed": 1, "hours": 4.5, "severity": 0.6}


def intervals(**night):
    return "".join(f"{1000 * s:.0f}\n" for s in joined(simulate_beats(**night)).intervals_s)


@pytest.fixture(scope="module")
def six_nights(tmp_path_factory):
    store = Store(tmp_path_factory.mktemp("store"))
    for day, severity in enumerate(SEVERITIES):
        start = datetime(2025, 3, 10, 23).astimezone() + timedelta(days=day)
        night = simulated_night(start, seed=day, hours=4.5, severity=severity)
        list(score_chunks(detector_for(night, Settings(), night.name), night.chunks(), store))
    return store.path.read_bytes()


@pytest.fixture
def store(six_nights, tmp_path):
    store = Store(tmp_path)
    store.path.write_bytes(six_nights)
    return store


@pytest.fixture
def port(store, tmp_path, monkeypatch):
    (tmp_path / "uploads").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "uploads"))
    with Running("serve", "--port", 0, "--data-dir", store.data_dir) as server:
        yield port_of(server)


def file(name, text):
    return {"name": name, "mimeType": "text/plain", "buffer": text.encode()}


def test_from_an_upload_to_its_report(page, port, store, tmp_path):
    oxygen = joined(simulate_oxygen(**SICK))
    rows = map("{:.0f},{:.0f}\n".format, oxygen.times_s, oxygen.percent)
    page.goto(f"http://127.0.0.1:{port}/")
    page.tap("text=Add a file")
    page.set_input_files("[type=file] >> nth=0", file(f"{MARKUP}.txt", intervals(**SICK)))
    page.set_input_files("[type=file] >> nth=1", file("--ring.csv", "time,SpO2\n" + "".join(rows)))
    look(page, tmp_path / "add")
    page.tap("text=Score it")
    page.wait_for_selector("text=It is not kept yet")
    assert page.is_visible(".verdict.elevated")
    assert (MARKUP in page.inner_text("body"), page.locator("img").count()) == (True, 0)
    look(page, tmp_path / "uploaded")

    page.tap("text=Report for a doctor")
    page.wait_for_selector("text=Name")
    pages, text = printed(page, tmp_path / "report.pdf")
    assert pages <= 2 and UNREVIEWED in text and "ODI3" in text
    assert not re.search(r"not_elevated|\brr\b(?!-)|model-labelled", text)
    assert len(store.nights()) == 6

    page.go_back()
    page.tap("text=Keep this night")
    page.wait_for_selector("#tags")
    kept = store.summaries()[store.get("last").id]
    assert (len(store.nights()), kept.verdict) == (7, "elevated")
    assert messages("replay", "last", "--data-dir", store.data_dir)[-1]["as_ratio"] == kept.as_ratio
    assert list((tmp_path / "uploads").iterdir()) == []
    with page.expect_download() as download:
        page.tap("text=Minutes (CSV)")
    assert len(list(csv.DictReader(download.value.path().read_text().splitlines()))) == 270
    with page.expect_download() as download:
        page.tap("text=(EDF)")
    assert download.value.path().read_bytes()[192:197] == b"EDF+C"
    assert all(url.startswith(f"http://127.0.0.1:{port}/") for url in page.requests)


def test_from_tags_to_a_comparison(page, port, store, tmp_path):
    site = f"http://127.0.0.1:{port}"
    for count, row in enumerate(store.nights()[3:]):
        if count:
            page.goto(f"{site}/helps")
            assert "Too few nights" in page.inner_text("body")
        page.goto(f"{site}/night?id={row.id}")
        page.tap("text=+ mouthguard")
        page.wait_for_selector("text=A treated night")
    page.fill("input[name=add]", MARKUP)
    page.tap("text=Add tag")
    page.wait_for_selector(f"button.on:has-text('{MARKUP}')")

    page.tap("text=What helps")
    page.wait_for_selector("text=By body position")
    text = page.inner_text("body")
    assert re.search(r"AS ratio: lower\. \d+% against \d+%.*95% interval -\d.* to -\d", text)
    assert "not what causes what" in text
    for name in ("", "helps", "nights", "report?nights=6", "report"):
        page.goto(f"{site}/{name}")
        assert (MARKUP in page.inner_text("body"), page.locator("img").count()) == (True, 0)
        look(page, tmp_path / re.sub(r"\W", "", name or "home"))
    assert "A treated night: mouthguard" in printed(page, tmp_path / "treated.pdf")[1]

    page.goto(site)
    page.tap("[aria-label='Remove the tag mouthguard']")
    page.wait_for_selector("text=+ mouthguard")
    assert store.tags_of(store.get("last").id) == [MARKUP]


def test_the_person_says_whether_a_tag_is_a_treatment(page, port, store):
    night = store.nights()[0].id
    change_tags(store, night, add=["aromatherapy"])
    page.goto(f"http://127.0.0.1:{port}/night?id={night}")
    assert "Talk to a doctor about a sleep study" in page.inner_text(".verdict")
    page.tap("text=It is one")
    page.wait_for_selector("text=A treated night: aromatherapy")
    assert "it may not be enough" in page.inner_text(".verdict")
    said = run("tag", night, "Aromatherapy", "--no-treatment", "--data-dir", store.data_dir).stdout
    page.reload()
    assert "treatment" not in said + page.inner_text(".verdict")


def test_the_checklist_changes_the_advice_after_a_calm_night(page, port, store, tmp_path):
    calm = simulated_night(datetime(2025, 3, 20, 23).astimezone(), hours=4.5, severity=0)
    list(score_chunks(detector_for(calm, Settings(), calm.name), calm.chunks(), store))
    blank = tmp_path / "blank.html"
    run("report", "--data-dir", store.data_dir, "--out", blank)
    page.goto(blank.as_uri())
    before = page.inner_text(".verdict")
    assert "Probably no sleep apnea" in before
    page.check("[name=pauses][value=yes]")
    assert "does not rule out" not in before and "does not rule out" in page.inner_text(".verdict")

    page.goto(f"http://127.0.0.1:{port}/")
    page.tap("text=Your symptoms")
    page.check("[name=snoring][value=yes]")
    page.check("[name=driving][value=no]")
    page.fill("[name=height]", "180")
    page.fill("[name=weight]", "97.2")
    page.tap("text=Save answers")
    page.wait_for_selector(".verdict >> text=You report loud snoring.")
    page.tap("text=Report for a doctor")
    page.check("[name=sedatives][value=yes]")
    page.tap("text=Save answers")
    page.wait_for_selector(".verdict >> text=opioids or sedatives")
    assert "/report" in page.url and page.is_checked("[name=driving][value=no]")
    pages, text = printed(page, tmp_path / "calm.pdf")
    assert pages <= 2 and "BMI 30.0" in text and "talk to a doctor about a sleep study" in text
    assert "Save answers" not in text and "Print" not in text

    page.evaluate("() => { window.print = () => { document.title = 'printed' } }")
    page.tap("text=Print, or save as PDF")
    assert page.title() == "printed"
    page.tap("nav >> text=Back")
    page.tap("text=Clear them")
    page.wait_for_selector("text=to fill in")
    assert store.household().get(None).checklist.is_blank


def test_a_night_is_deleted_only_after_asking(page, port, store, tmp_path):
    *others, last = store.nights()
    page.goto(f"http://127.0.0.1:{port}/night")
    page.tap("text=Delete this night")
    page.tap("text=No, keep it")
    page.tap("text=Delete this night")
    page.wait_for_selector("text=Delete this night?")
    look(page, tmp_path / "delete")
    assert len(store.nights()) == 6
    page.tap("text=Yes, delete it")
    page.wait_for_selector("text=All nights")
    assert (store.nights(), list(store.samples(last.id))) == (others, [])

    with closing(StoreWriter(store.data_dir)) as writer:
        writer.save_night(replace(others[0], finished=False, sensor_address="AA"))
    with hold_sensor(store.data_dir, "AA", "strap"):
        for night, status in ((last.id, 404), ("last", 404), (others[0].id, 400)):
            assert ask(port, "POST", f"/delete?form={form_key(port)}", f"id={night}")[0] == status
    assert len(store.nights()) == 5


def test_every_screen_follows_the_theme_and_has_no_serious_fault_for_axe(page, port, store):
    nights = [row.id for row in store.nights()]
    change_tags(store, nights[-1], add=["CPAP", "wine"])
    page.goto(f"http://127.0.0.1:{port}{upload(port, 'short.txt', intervals(hours=0.2))[1]}")
    paths = [
        "",
        "nights",
        "helps",
        "add",
        "people",
        "night",
        "night?at=0",
        f"delete?id={nights[0]}",
    ]
    paths += [f"report?id={nights[2]}", "report?nights=6", f"uploaded?{urlsplit(page.url).query}"]
    for path in [None, *paths]:
        if path is not None:
            page.goto(f"http://127.0.0.1:{port}/{path}")
        assert serious_faults(page) == [], path
        papers = []
        for scheme in ("light", "dark"):
            page.emulate_media(color_scheme=scheme)
            papers.append(page.evaluate("getComputedStyle(document.body).backgroundColor"))
        assert papers == ["rgb(255, 255, 255)", "rgb(11, 12, 14)"]
        assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_the_count_of_nights_is_that_of_the_bars_under_it(page, port, store):
    change_tags(store, store.nights()[1].id, add=["CPAP"])
    page.goto(f"http://127.0.0.1:{port}/")
    said = re.search(r"Pooled from 5 nights.*?: (.*?)\.", page.inner_text("main"))[1]
    counts = {k: page.locator(f".bar.{k}:not(.pale)").count() for k in RESULTS}
    assert said == ", ".join(f"{n} {RESULTS[k]}" for k, n in counts.items() if n)
    assert page.locator(".bar.pale").count() == 1


def test_tags_and_spans_in_the_terminal(store, tmp_path):
    flags = ["--data-dir", store.data_dir]
    for row, tag in zip(store.nights(), ("=Wine", "=wine", "=WINE"), strict=False):
        said = run("tag", row.id, tag, *flags).stdout
    assert "AS ratio: higher" in " ".join(said.split())
    comparison, *positions = messages("nights", "--compare", *flags)
    assert (comparison["tag"], comparison["tagged_nights"]) == ("=Wine", 3)
    assert {each["position"] for each in positions} >= {"back", "side"}
    assert "40 characters" in refusal("tag", "last", "x" * 41, *flags)

    run("report", "--from", "2025-03-11", "--to", "2025-03-13", "--out", tmp_path / "s", *flags)
    assert "3 nights, Tue 11 March 2025 to Thu 13 March 2025" in (tmp_path / "s").read_text()
    assert "no finished night" in refusal("report", "--from", "2026-01-01", *flags)
    run("nights", "--delete", store.nights()[0].id, *flags)
    assert len(store.tags()) == 2


@pytest.mark.parametrize(
    ("begin", "end", "stretch"),
    [
        ([0.5], [0.5], (7 / 16, 1 / 8)),
        ([0.25], [0.5], (0.25, 0.25)),
        ([0.4, 0.6], [0.1, 0.9], (3 / 8, 1 / 4)),
    ],
    ids=["tap", "drag", "pinch"],
)
def test_fingers_zoom_every_signal_to_one_stretch(page, port, tmp_path, begin, end, stretch):
    page.goto(f"http://127.0.0.1:{port}/night")
    lane = page.locator("[data-zoom] .curve svg").first
    lane.scroll_into_view_if_needed()
    box = lane.bounding_box()
    touch = page.context.new_cdp_session(page)
    halfway = [(a + b) / 2 for a, b in zip(begin, end, strict=True)]
    for kind, shares in (("Start", begin), ("Move", halfway), ("Move", end), ("End", [])):
        points = [{"x": box["x"] + s * box["width"], "y": box["y"] + 10} for s in shares]
        touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    page.wait_for_selector("#zoom")
    query = parse_qs(urlsplit(page.url).query)
    shown = [int(query[name][0]) / (4.5 * 3600) for name in ("at", "span")]
    assert shown == pytest.approx(stretch, abs=0.01)
    assert page.locator("#zoom .curve").count() >= 2
    assert page.locator("#zoom .axis").count() == 1
    look(page, tmp_path / "zoom")


def test_only_our_own_forms_change_anything(port, store):
    path = f"/tag?form={form_key(port)}"
    body = urlencode({"id": "last", "add": "x"})
    assert ask(port, "GET", f"{path}&{body}")[0] == 405
    assert ask(port, "POST", "/", body)[0] == 405
    for refused in (
        "/tag",
        "/tag?form=guess",
        "/keep",
        "/upload",
        "/delete",
        "/checklist",
        *PEOPLE_FORMS,
    ):
        assert ask(port, "POST", refused, body)[0] == 403
    for header in ({"Origin": "http://other.example"}, {"Sec_Fetch_Site": "cross-site"}):
        assert ask(port, "POST", path, body, **header)[0] == 403
    assert ask(port, "POST", path, body + "x" * 20_000)[0] == 413
    assert store.tags() == {}
    assert ask(port, "POST", path, body, Origin=f"http://127.0.0.1:{port}")[0] == 303
    assert list(store.tags().values()) == [["x"]]


def test_a_night_is_kept_once_however_often_it_is_sent(port, store):
    def keep(key):
        return ask(port, "POST", f"/keep?form={form_key(port)}", urlencode({"upload": key}))

    text = intervals(hours=1)
    kept = set()
    for _ in range(2):
        key = upload(port, "night.txt", text)[1].partition("upload=")[2]
        with ThreadPoolExecutor() as pool:
            kept |= set(pool.map(keep, [key] * 3))
    assert (kept, len(store.nights())) == ({(303, "/night?id=night")}, 7)
    assert sum(len(beats.times_s) for beats in store.samples("night")) == len(text.split())


def test_an_upload_shows_nobodys_answers_and_keeping_it_loses_none(port, store):
    def post(path, **fields):
        assert ask(port, "POST", f"{path}?form={form_key(port)}", urlencode(fields))[0] == 303

    post("/checklist", id="last", driving="yes")
    address = upload(port, "first.txt", intervals(hours=0.1))[1]
    assert "You report" not in ask(port, "GET", address)[1]
    key = address.partition("upload=")[2]
    post("/checklist", upload=key, snoring="yes")
    assert store.household().get(None).checklist.answers == {"driving": True}
    post("/keep", upload=key)
    assert store.household().get(None).checklist.answers == {"driving": True, "snoring": True}


def test_a_bad_upload_is_refused_for_its_reason_and_leaves_nothing(port, store, tmp_path):
    status, said = upload(
        port, "big.txt", "", Content_Length=str(uploads.LARGEST_UPLOAD_BYTES + 10**7)
    )
    assert (status, "210 MB; an upload may have at most 200 MB" in said) == (413, True)
    status, said = upload(port, "../../pulse.csv", "time,hr\n" + "1,60\n2,61\n" * 300)
    assert (status, "heart rate" in said, str(tmp_path) in said) == (400, True, False)
    assert upload(port, "", "")[0] == 400
    assert (list((tmp_path / "uploads").iterdir()), len(store.nights())) == ([], 6)


def test_the_demo_has_three_weeks_and_a_live_night_and_leaves_nothing(page, tmp_path, monkeypatch):
    monkeypatch.setenv("EUPNEA_WEB_PORT", "0")
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setenv("EUPNEA_DATA_DIR", str(tmp_path / "own"))
    with Running("demo", "--web", "--json") as demo:
        page.goto(f"http://127.0.0.1:{port_of(demo)}/")
        page.wait_for_selector("#live >> text=Simulated strap")
        assert page.locator(".trend .bar").count() == 21
        assert "No person was recorded" in page.inner_text("body")
        page.goto("about:blank")
        assert demo.stop(signal.SIGINT) == 0
    assert list(tmp_path.iterdir()) == []
