"""An upgrade from the last release in the middle of a night, and then a move to a fresh Pi."""

import json
import time

import numpy as np
import pytest

from tests.support.command import ROOT, of_type
from tests.support.live import results

MEASURED_S = 600
NIGHT_S = 8 * 3600
ANSWER = 'name="driving" value="yes" checked'


@pytest.fixture(scope="module")
def room(boot):
    with boot("released") as room:
        room.set_up()
        file = (ROOT / "tests/cases/nights/nadir_island.csv").read_bytes()
        room.pi.run("cat > /tmp/saved.csv; eupnea replay /tmp/saved.csv --save", input=file)
        yield room


@pytest.fixture(scope="module")
def night(room):
    return room.await_recording(240)


def test_an_upgrade_keeps_the_night_and_the_settings(room, night):
    room.pi.run("eupnea people", expect=2)  # the release has no such command
    room.page("/checklist", data=f"id={night}&driving=yes".encode())
    kept = "cat /etc/eupnea/settings.toml /etc/mosquitto/eupnea.passwd"
    before = room.pi.run(kept)
    began_with, _ = room.beats(night)
    room.pi.install("--mosquitto")
    assert room.await_recording(240) == night
    assert ANSWER in room.page(f"/night?id={night}").decode()
    assert room.pi.run(kept) == before
    times_s, _ = room.beats(night)
    assert times_s[: len(began_with)].tolist() == began_with.tolist()
    print(f"the upgrade left a gap of {np.diff(times_s).max():.0f} s")
    assert np.diff(times_s).max() < 180


def test_a_night_of_strap_and_ring_writes_200_mb_at_most(room, night):
    # The installer's own writes reach the disk, and the journal's blocks their places.
    room.pi.run("sync; fsfreeze --freeze /; fsfreeze --unfreeze /")
    time.sleep(35)
    before = np.array(room.pi.written())
    known = len(room.house.messages)
    time.sleep(MEASURED_S)
    written, flushes = (room.pi.written() - before) / MEASURED_S
    meanwhile = room.house.messages[known:]
    print(f"{written * NIGHT_S / 1e6:.0f} MB in 8 h, and {flushes * 3600:.0f} flushes an hour,")
    print(f"with {len(of_type(meanwhile, 'event')) // 2} events in the {MEASURED_S} s measured")
    links = {each["link"] for state in of_type(meanwhile, "state") for each in state["sensors"]}
    assert links == {"connected"} and len(of_type(meanwhile, "minute")) >= 9
    assert written * NIGHT_S <= 200e6


def test_all_that_was_stored_was_published_and_each_minute_once(room, night):
    stored = [message.to_dict() for message in room.store().messages(night)]
    room.await_state(lambda _: True)
    published = results(room.house.messages)
    assert [each for each in results(stored) if each not in published] == []
    indices = [each["index"] for each in of_type(stored, "minute")]
    assert indices == list(range(len(indices))) and len(indices) > 10


@pytest.fixture(scope="module")
def backup(room, night):
    """A backup from the page, made while recording, once the sleeper has been given a name."""
    room.pi.run("eupnea people --rename Ada; eupnea tag saved alcohol")
    return room.page("/backup")


def test_a_backup_by_the_page_or_by_sudo_leaves_the_night_going(room, night, backup):
    assert "2 nights" in room.pi.run("eupnea backup /tmp/backup.zip")
    assert backup.startswith(b"PK")
    assert room.await_recording() == night


def test_uninstalling_keeps_the_night(room, night):
    room.pi.run("eupnea/deploy/install.sh --uninstall")
    assert room.pi.run("systemctl is-active eupnea", expect=None).strip() == "inactive"
    assert room.pi.run("ls /opt") == ""
    assert len(room.beats(night)[0]) > MEASURED_S / 2


def test_a_backup_moves_everything_to_a_fresh_pi_which_then_records(boot, room, night, backup):
    old_store = room.store()
    old_times_s, _ = room.beats(night)
    room.pi.cut_power()
    with boot("fresh") as new:
        new.strap.in_range = new.ring.in_range = False
        new.pi.install("--mosquitto")
        said = new.pi.run("cat > backup.zip; eupnea restore backup.zip", input=backup)
        assert said.startswith("Added 2 nights")
        assert new.store().summaries()["saved"] == old_store.summaries()["saved"]
        assert new.store().tags_of("saved") == old_store.tags_of("saved") != []
        times_s, _ = new.beats(night)
        assert len(times_s) > MEASURED_S / 2
        assert times_s.tolist() == old_times_s[: len(times_s)].tolist()

        new.strap.in_range = new.ring.in_range = True
        new.set_up()
        tonight = new.await_recording(240)
        assert ANSWER in new.page(f"/night?id={tonight}").decode()
        assert new.pi.run("eupnea restore backup.zip").startswith("Added 0 nights")
        listed = [json.loads(line) for line in new.pi.run("eupnea nights --json").splitlines()]
        assert {each["person"] for each in of_type(listed, "night")} == {"Ada"}
