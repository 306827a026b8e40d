"""An upgrade from the last release in the middle of a night, and what the night then writes."""

import time

import numpy as np
import pytest

from tests.support.command import of_type
from tests.support.live import results

MEASURED_S = 600
NIGHT_S = 8 * 3600


@pytest.fixture(scope="module")
def room(boot):
    with boot("released") as room:
        room.set_up()
        yield room


@pytest.fixture(scope="module")
def night(room):
    return room.await_recording(240)


def test_an_upgrade_keeps_the_night_and_the_settings(room, night):
    assert "last_findings" not in room.published("state")[-1]
    kept = "cat /etc/eupnea/settings.toml /etc/mosquitto/eupnea.passwd"
    before = room.pi.run(kept)
    began_with, _ = room.beats(night)
    room.pi.install("--mosquitto")
    assert room.await_recording(240) == night
    assert "last_findings" in room.published("state")[-1]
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


def test_uninstalling_keeps_the_night(room, night):
    room.pi.run("eupnea/deploy/install.sh --uninstall")
    assert room.pi.run("systemctl is-active eupnea", expect=None).strip() == "inactive"
    assert room.pi.run("ls /opt") == ""
    assert len(room.beats(night)[0]) > MEASURED_S / 2
