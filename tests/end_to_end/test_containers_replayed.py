"""Zips, spreadsheets and a CPAP's card, through the command and through the page."""

import pytest

from eupnea.store.reader import Store
from eupnea.web import uploads
from tests.support import device_exports
from tests.support.browsing import MARKUP, ask, form_key, look, port_of
from tests.support.command import Running, messages, of_type, refusal, run
from tests.support.device_exports import ring_export, write_zip


@pytest.fixture
def card(tmp_path):
    return device_exports.write_card(tmp_path / "card")


@pytest.fixture
def port(tmp_path, monkeypatch):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    with Running("serve", "--port", "0", "--data-dir", tmp_path / "store") as server:
        yield port_of(server)


@pytest.fixture
def add_page(page, port):
    page.goto(f"http://127.0.0.1:{port}/add")
    return page


def test_a_card_is_a_table_of_treated_nights_that_stay_treated(card, tmp_path):
    flags = ("--data-dir", tmp_path / "store")
    table = run("replay", card, "--save", *flags, own_process=True).stdout
    rows = [line for line in table.splitlines() if "cpap-" in line]
    assert [row.split()[0] for row in rows] == ["cpap-2024-02-13", "cpap-2024-02-15"]
    assert all(row.endswith("treated") for row in rows) and "unusable" not in table
    (again,) = of_type(messages("replay", "cpap-2024-02-15", *flags), "summary")
    assert again["treated"]


def test_a_container_of_one_night_takes_the_flags_of_one(card, tmp_path):
    path = write_zip(tmp_path / "ring.zip", {"ring.csv": ring_export()})
    report = tmp_path / "report.html"
    run("replay", card / "DATALOG/20240213", "--report", report)
    assert "Under treatment" in report.read_text() and "belt" not in report.read_text()
    night = messages("replay", card / "DATALOG/20240215")

    assert of_type(night, "summary")[0]["signals"] == ["flow"]
    assert "Oxygen" in run("replay", path, "--report", report).stdout
    assert "one recording at a time" in refusal("replay", card, "--report", report)


def test_a_cards_folder_is_uploaded_looked_at_and_kept(add_page, card, tmp_path):
    page = add_page
    store = Store(tmp_path / "store")
    page.set_input_files("[name=folder]", card)
    page.tap("text=Score it")
    page.wait_for_selector("text=They are not kept yet")
    assert page.locator("li >> text=treated").count() == 2 and not store.nights()
    assert "gave no night" not in page.inner_text("body")
    look(page, tmp_path / "nights")
    page.tap("text=cpap-2024-02-13")
    page.wait_for_selector("text=Under treatment")
    page.tap("text=All nights of this upload")
    page.tap("text=Keep these nights")
    page.wait_for_selector("h2 >> text=All nights")
    assert [row.id for row in store.nights()] == ["cpap-2024-02-13", "cpap-2024-02-15"]


def test_an_uploaded_zip_names_what_gave_no_night(add_page, tmp_path):
    page = add_page
    files = {"ring.csv": ring_export(), f"{MARKUP}.csv": "nothing"}
    page.set_input_files("[name=file] >> nth=0", write_zip(tmp_path / "two.zip", files))
    page.check("[name=keep]")
    page.tap("text=Score it")
    page.wait_for_selector("text=Some files gave no night")
    assert f"two.zip: {MARKUP}.csv: no rows of numbers" in page.inner_text("body")
    assert [row.id for row in Store(tmp_path / "store").nights()] == ["ring"]


def test_an_upload_of_too_many_nights_or_files_is_refused(port, tmp_path):
    def upload(*files):
        part = b'--b\r\nContent-Disposition: form-data; name="%s"; filename="%s"\r\n\r\n%s\r\n'
        body = b"".join(part % each for each in files) + b"--b--\r\n"
        kind = "multipart/form-data; boundary=b"
        return ask(port, "POST", f"/upload?form={form_key(port)}", body, Content_Type=kind)

    nights = {f"{n}.csv": ring_export() for n in range(uploads.MOST_NIGHTS + 1)}
    many = upload((b"file", b"a.zip", write_zip(tmp_path / "a.zip", nights).read_bytes()))
    assert many[0] == 400 and f"That holds {len(nights)} nights" in str(many)
    crowded = upload(*[(b"folder", b"a/b.csv", b"1")] * (uploads.MOST_FILES_IN_FOLDER + 9))
    assert crowded[0] == 400 and f"over {uploads.MOST_FILES_IN_FOLDER} files" in str(crowded)
    assert not list((tmp_path / "scratch").iterdir())
