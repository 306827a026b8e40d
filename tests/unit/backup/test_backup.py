"""Backing a store up, and restoring it into another."""

import json
import sqlite3
import zipfile
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from eupnea.backup import restoring
from eupnea.errors import InputError
from eupnea.person.checklist import Checklist
from eupnea.store.reader import Store
from eupnea.store.tagging import change_tags
from eupnea.store.whole_nights import add_whole_night
from tests.support.command import messages, refusal, run
from tests.support.households import add_night, everything_in, owners


def contents(store, night):
    """All that a night holds, but for its id."""
    samples = np.concatenate([block.percent for block in store.samples(night)]).tolist()
    bodies = [message.body for message in store.messages(night)]
    return store.get(night).started, samples, bodies, store.tags_of(night)


def command(name, path, store, *flags, **options):
    return run(name, path, *flags, "--data-dir", store.data_dir, **options)


@pytest.fixture
def old(tmp_path):
    """Ann's ring with two nights, one of Ben's files, and a night that nobody has claimed."""
    store = Store(tmp_path / "old")
    flags = ["--data-dir", store.data_dir]
    run("people", "--add", "Ann", "--sensor", "AA:01", "--age", 54, *flags)
    run("people", "--add", "Ben", *flags)
    add_night(store, 0, 40, sensor="AA:01")
    add_night(store, 1, 4, sensor="AA:01")
    add_night(store, 0, 2, night_id="export")
    add_night(store, 2, 9, sensor="CC:03")
    run("people", "--person", "Ben", "--night", "export", *flags)
    run("treatment", "CPAP", "--from", "2026-03-02", "--person", "Ann", *flags)
    change_tags(store, "AA:01-0", add=["wine", "late"])
    with store.changing_household() as household:
        household.get("Ann").checklist = Checklist.from_form({"driving": "yes", "weight": "70"})
    (store.data_dir / "fetched").mkdir()
    (store.data_dir / "fetched/20260301_ab.json").write_text("{}")
    (store.data_dir / "fetched/20260301_ab.dat").write_bytes(b"waiting")
    return store


@pytest.fixture
def backup(old, tmp_path):
    command("backup", tmp_path / "backup.zip", old)
    return tmp_path / "backup.zip"


@pytest.fixture
def new(tmp_path):
    return Store(tmp_path / "new")


def test_a_backup_gives_an_empty_store_all_of_the_old_one(old, backup, new):
    assert "Added 4 nights" in command("restore", backup, new).stdout
    assert new.nights() == old.nights()
    assert new.household().people == old.household().people
    assert messages("nights", "--data-dir", new.data_dir) == messages(
        "nights", "--data-dir", old.data_dir
    )
    assert (new.data_dir / "fetched/20260301_ab.dat").read_bytes() == b"waiting"
    assert backup.stat().st_mode & 0o777 == 0o600


def test_restored_twice_into_a_store_with_nights_of_its_own_each_night_is_there_once(
    old, backup, new
):
    add_night(new, 5, 7, night_id="export")
    own = contents(new, "export")
    command("restore", backup, new)
    assert "Added 0 nights. Already here: 4 nights" in command("restore", backup, new).stdout

    assert owners(new) == {
        "AA:01-0": "Ann",
        "AA:01-1": "Ann",
        "export-2": "Ben",
        "CC:03-2": None,
        "export": "",
    }
    assert new.get("last").id == "export" and contents(new, "export") == own
    assert contents(new, "export-2") == contents(old, "export")
    assert {message.night for message in new.messages("export-2")} == {"export-2"}
    for night in ("AA:01-0", "AA:01-1", "CC:03-2"):
        assert contents(new, night) == contents(old, night)
    assert new.household().get("Ann") == old.household().get("Ann")


def test_restoring_undoes_no_later_change_and_brings_back_what_was_deleted(old, backup):
    run(
        "people",
        "--person",
        "Ann",
        "--rename",
        "Anne",
        "--night",
        "export",
        "--data-dir",
        old.data_dir,
    )
    with old.changing_household() as household:
        household.get("Anne").checklist = Checklist.from_form({"driving": "no"})
    old.delete("AA:01-0")
    assert "Added 1 night." in command("restore", backup, old).stdout
    assert list(owners(old).values()) == ["Anne", "Anne", "Anne", None]
    assert old.household().get("Anne").checklist.answers == {"driving": False}


def test_a_new_machine_that_recorded_first_finds_its_sleeper_by_the_sensor(backup, new):
    add_night(new, 9, sensor="AA:01")
    command("restore", backup, new)
    assert owners(new)["AA:01-9"] == "Ann"


@pytest.fixture
def partners_backup(tmp_path):
    """The backup of a home of one, without a name: one night, in a period of CPAP."""
    partners = Store(tmp_path / "partner")
    add_night(partners, 0, 2, night_id="theirs")
    period = ("CPAP", "--from", "2026-03-01", "--except", "2026-03-02")
    run("treatment", *period, "--data-dir", partners.data_dir)
    command("backup", tmp_path / "partner.zip", partners)
    return tmp_path / "partner.zip"


def test_a_partners_backup_stays_theirs_when_it_is_restored_again(partners_backup, new):
    add_night(new, 0, 50, night_id="mine")
    command("restore", partners_backup, new, "--person", "Ben")
    assert "went to Ben" in command("restore", partners_backup, new).stdout
    assert owners(new) == {"mine": "", "theirs": "Ben"}
    assert [len(person.treatments) for person in new.household().people] == [0, 1]


def test_a_name_that_was_forgotten_at_first_still_gets_the_nights(partners_backup, new):
    add_night(new, 0, 50, night_id="mine")
    command("restore", partners_backup, new)
    command("restore", partners_backup, new, "--person", "Ben")
    assert owners(new) == {"mine": "", "theirs": "Ben"}


def test_a_couples_unnamed_person_is_not_taken_for_the_one_here(partners_backup, new, tmp_path):
    couple = Store(tmp_path / "partner")
    run("people", "--add", "Ben", "--data-dir", couple.data_dir)
    command("backup", partners_backup, couple)
    add_night(new, 0, 50, night_id="mine")
    assert "has no name" in command("restore", partners_backup, new, expect=2).stderr
    assert owners(new) == {"mine": ""} and b"CPAP" not in everything_in(new.data_dir)


def test_a_treatment_that_was_noted_anew_gets_its_earlier_nights_back(partners_backup, new):
    run("treatment", "cpap", "--from", "2026-03-05", "--data-dir", new.data_dir)
    command("restore", partners_backup, new)
    (period,) = new.household().get(None).treatments
    assert (period.first.day, [day.day for day in period.exceptions]) == (1, [2])


def test_a_night_that_was_backed_up_midway_is_completed_by_a_later_backup(old, new, tmp_path):
    add_night(old, 3, sensor="AA:01", reached_s=8000, finished=False)
    command("backup", tmp_path / "midway.zip", old)
    add_night(old, 3, sensor="AA:01")
    command("backup", tmp_path / "later.zip", old)
    command("restore", tmp_path / "midway.zip", new)
    assert "Completed 1 night" in command("restore", tmp_path / "later.zip", new).stdout
    command("restore", tmp_path / "midway.zip", new)
    assert contents(new, "AA:01-3") == contents(old, "AA:01-3")
    assert len(new.nights()) == 5


def test_a_restore_that_is_cut_short_is_finished_by_the_next(old, backup, new, monkeypatch):
    def fail_within_the_second_night(store, night, **options):
        if store.nights():
            night = replace(night, messages=interrupted())
        add_whole_night(store, night, **options)

    def interrupted():
        raise KeyboardInterrupt
        yield

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(restoring, "add_whole_night", fail_within_the_second_night)
        restoring.restore(backup, new)
    assert owners(new) == {"AA:01-0": "Ann"}
    command("restore", backup, new)
    assert owners(new) == owners(old)
    assert all(contents(new, row.id) == contents(old, row.id) for row in old.nights())


def test_a_backup_holds_the_settings_but_no_secret(old, tmp_path):
    config = tmp_path / "settings.toml"
    config.write_text(
        'mqtt = "mqtts://me:hunter2@broker:8883"\nmqtt_password = "swordfish"\n'
        'web_token = "0123456789abcdef"\nalert_pause_s = 45\n'
    )
    command("backup", tmp_path / "b.zip", old, "--config", config)
    with zipfile.ZipFile(tmp_path / "b.zip") as archive:
        unpacked = b"".join(archive.read(name) for name in archive.namelist())
    assert b'mqtt = "mqtts://broker:8883"' in unpacked and b"alert_pause_s = 45" in unpacked
    assert not [
        word for word in (b"hunter2", b"swordfish", b"0123456789abcdef") if word in unpacked
    ]


def test_a_damaged_night_costs_the_backup_no_other(old, new, tmp_path):
    with closing(sqlite3.connect(old.path)) as connection, connection:
        connection.execute("UPDATE samples SET data = x'00ff' WHERE night = 'export'")
    assert "lacks 1 damaged night" in command("backup", tmp_path / "b.zip", old, expect=1).stderr
    assert "Too damaged to be backed up: 1" in command("restore", tmp_path / "b.zip", new).stdout
    assert len(new.nights()) == 3


def test_a_backup_never_writes_over_the_store(old):
    assert "is no zip" in refusal("backup", old.path, "--data-dir", old.data_dir)
    assert len(old.nights()) == 4


def rewritten(backup, member, change):
    """A copy of a backup, with a sound zip around one member that `change` has altered."""
    copy = backup.with_name("changed.zip")
    with zipfile.ZipFile(backup) as source, zipfile.ZipFile(copy, "w") as target:
        for name in source.namelist():
            content = change(source.read(name)) if name == member else source.read(name)
            if content is not None:
                target.writestr(name, content)
    return copy


def with_fields(**fields):
    return lambda content: json.dumps(json.loads(content) | fields)


@pytest.mark.parametrize(
    ("member", "change", "cause"),
    [
        ("backup.json", lambda _: None, "no backup of Eupnea's"),
        ("backup.json", with_fields(version=2), "Upgrade"),
        ("answers.json", with_fields(version=3), "Upgrade"),
        ("answers.json", with_fields(people=[]), "damaged"),
        ("nights/4/samples.bin", lambda content: content[:-3], "damaged"),
        ("nights/4/samples.bin", lambda _: None, "damaged"),
        ("nights/4/messages.jsonl", lambda content: content[:-9], "damaged"),
        ("nights/4/night.json", lambda content: content.replace(b'"spo2"', b'"eeg"'), "damaged"),
        ("nights/4/night.json", lambda content: content.replace(b"24000.0", b'"long"'), "damaged"),
    ],
)
def test_a_damaged_foreign_or_newer_zip_changes_nothing(backup, new, member, change, cause):
    add_night(new, 5)
    before = everything_in(new.data_dir)
    assert cause in refusal(
        "restore", rewritten(backup, member, change), "--data-dir", new.data_dir
    )
    assert everything_in(new.data_dir) == before


def test_a_member_cannot_write_outside_the_store(backup, new, tmp_path):
    with zipfile.ZipFile(backup, "a") as archive:
        archive.writestr("fetched/../../outside.dat", "x")
    command("restore", backup, new)
    assert not list(tmp_path.rglob("outside.dat"))


@settings(
    max_examples=60, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture]
)
@given(st.floats(0, 1, exclude_max=True), st.integers(0, 255))
def test_any_changed_byte_or_cut_is_refused_or_harmless(old, backup, tmp_path_factory, share, flip):
    content = bytearray(backup.read_bytes())
    place = int(share * len(content))
    if flip:
        content[place] ^= flip
    else:
        del content[place:]
    folder = tmp_path_factory.mktemp("flipped")
    (folder / "b.zip").write_bytes(content)
    new = Store(folder / "store")
    try:
        restoring.restore(folder / "b.zip", new)
    except InputError:
        assert not new.data_dir.exists()
    else:
        assert all(contents(new, row.id) == contents(old, row.id) for row in old.nights())
