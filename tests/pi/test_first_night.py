"""From a fresh card to a report, through a night in which everything goes wrong once."""

import html
import json
import re
import time
from datetime import datetime, timedelta
from urllib.error import HTTPError

import edfio
import numpy as np
import pytest

from eupnea.bench.long_ecg import write_ecg
from eupnea.bench.stand_ins.devices import Strap
from eupnea.presentation.sentences.notices import DISCLAIMER
from eupnea.sources.simulate import simulate_oxygen
from tests.support.command import messages, of_type, wait_for
from tests.support.live import results
from tests.support.streams import joined


@pytest.fixture(scope="module")
def room(boot):
    with boot("fresh", strap_needs_pairing=True) as room:
        yield room


@pytest.fixture(scope="module")
def installed(room):
    room.strap.in_range = room.ring.in_range = False
    said = room.pi.install("--mosquitto")
    room.strap.in_range = room.ring.in_range = True
    return said


@pytest.fixture(scope="module")
def set_up(room, installed):
    return room.set_up()


@pytest.fixture(scope="module")
def night(room, set_up):
    return room.await_recording()


def test_the_installer_leaves_a_running_service_and_broker(room, installed):
    assert "Eupnea is installed" in installed
    assert room.pi.run("systemctl is-active eupnea mosquitto").split() == ["active"] * 2
    assert room.pi.run("systemctl is-enabled eupnea").strip() == "enabled"
    assert int(room.pi.run("grep MemTotal /proc/meminfo").split()[1]) < 512 * 1024


def test_setup_pairs_with_the_strap_and_shows_both_signals(room, set_up):
    assert room.strap.paired and "heart rate" in set_up and "oxygen" in set_up
    chosen = room.settings["device"], room.settings["oximeter"]
    assert chosen == (room.strap.address, room.ring.address)


def test_the_night_is_published_and_on_the_page(room, night):
    state = room.await_state(lambda state: state["heart_rate_bpm"] and state["spo2_percent"])
    assert [each["battery_percent"] for each in state["sensors"]] == [83, 64]
    assert room.house.payloads("/availability")[-1] == "online"
    assert room.strap.name in room.page("/").decode()
    with pytest.raises(HTTPError, match="401") as refused:
        room.page("/", token="not the right token")
    refused.value.close()


def vanish(room):
    room.strap.in_range = room.ring.in_range = False
    time.sleep(35)  # BlueZ forgets a device after 30 s
    room.strap.in_range = room.ring.in_range = True


def stall(room):
    room.stalled = True
    room.await_state(lambda state: "sent nothing" in (state["problem"] or ""))
    wait_for(lambda: not room.ring.connected)
    room.stalled = False


def take_two_tries(room):
    """Every link does, so none would last if a retried one were thrown away."""
    sensors = (room.strap, room.ring)
    for device in sensors:
        device.connect_faults = ["abort", None] * 20
        room.air.call(room.air.drop, device)

    def links_last():
        before = [(each.connections, each.is_ready) for each in sensors]
        time.sleep(8)
        return before == [(each.connections, True) for each in sensors if each.is_ready]

    wait_for(lambda: all(len(each.connect_faults) <= 38 for each in sensors))
    wait_for(links_last, 90)
    for device in sensors:
        assert device.connect_faults
        device.connect_faults = []


def unplug(room):
    room.pi.run("systemctl stop hciuart")
    room.air.call(room.air.adapter.power_off)
    room.await_state(lambda state: state["link"] == "unavailable")
    room.pi.run("systemctl start hciuart")


def doing(command, undoing=None):
    def fault(room):
        room.pi.run(command)
        if undoing:
            room.await_state(lambda state: "rfkill unblock" in (state["problem"] or ""))
            room.pi.run(undoing)

    return fault


FAULTS = {
    "sensors vanish": vanish,
    "sensors stall": stall,
    "links take two tries": take_two_tries,
    "bluetooth restarts": doing("systemctl restart bluetooth"),
    "bluetooth crashes": doing("systemctl kill --signal KILL bluetooth"),
    "adapter is switched off": doing("bluetoothctl power off", "bluetoothctl power on"),
    "adapter is blocked": doing("rfkill block bluetooth", "rfkill unblock bluetooth"),
    "adapter is unplugged": unplug,
    "service restarts": doing("systemctl restart eupnea"),
    "bus restarts": doing("systemctl restart dbus"),
}
RAW_ERRORS = ("Errno", "descriptor", "discovery", "org.", "doesn't exist")


@pytest.mark.parametrize("fault", FAULTS)
def test_the_night_goes_on_after_a_fault(room, night, fault):
    sensors = (room.strap, room.ring)
    known = len(room.published("state"))
    links = [each.connections for each in sensors]
    FAULTS[fault](room)
    ended_s = time.monotonic()
    wait_for(lambda: all(s.connections > n for s, n in zip(sensors, links, strict=True)), 90)
    wait_for(lambda: all(each.is_ready for each in sensors), 90)
    print(f"both sensors are back {time.monotonic() - ended_s:.0f} s after the fault")
    assert room.await_recording() == night
    said = json.dumps([state["sensors"] for state in room.published("state")[known:]])
    assert not [raw for raw in RAW_ERRORS if raw in said]
    assert room.pi.run("systemctl show --value --property NRestarts eupnea").strip() == "0"


@pytest.mark.parametrize("clock_behind_s", [40 * 60, 3 * 86400])
def test_a_power_cut_loses_5_s_at_most_and_an_old_clock_adds_nothing(room, night, clock_behind_s):
    # Most flushes are commits, 4 s apart, and the worst moment is just before the next.
    flushes = room.pi.written()[1]
    wait_for(lambda: room.pi.written()[1] > flushes)
    time.sleep(3.3)
    room.pi.cut_power()
    cut_at = time.time()
    room.pi.boot(clock_behind_s=clock_behind_s)
    assert room.await_recording(240) == night
    room.pi.set_clock()
    state = room.await_state(lambda state: abs(posix_time(state) - time.time()) < 10, 30)
    assert state["night"] == room.await_recording() == night

    times_s, intervals_s = room.beats(night)
    cut_s = cut_at - room.store().get(night).start.timestamp()
    lost_s = cut_at - room.sent_at(intervals_s[times_s < cut_s + 3][-8:], later=1)
    print(f"the cut lost {lost_s:.1f} s")
    assert lost_s <= 5
    # The outage is as long as it was: the newest beat stands where it was sent.
    assert times_s[-1] - cut_s == pytest.approx(room.sent_at(intervals_s[-5:]) - cut_at, abs=6)


def posix_time(message):
    return datetime.fromisoformat(message["time"]).timestamp()


def test_a_strap_with_a_new_address_is_named_and_not_taken(room, night):
    room.strap.in_range = False
    moved = room.air.add(Strap("C0:00:00:00:00:02", room.strap.name))
    room.await_state(lambda state: "changed its address" in (state["problem"] or ""))
    assert "changed its address" in room.pi.run("eupnea doctor", expect=1)
    assert moved.connections == 0
    moved.in_range = False


def test_the_night_ends_as_its_replay_does_and_gives_a_report(room, night):
    room.ring.in_range = False
    room.pi.run("""
        sed -i '1i night_ends_after_min = 0.1' /etc/eupnea/settings.toml
        systemctl restart eupnea
    """)
    (summary,) = wait_for(lambda: room.published("summary"), 120)
    assert (summary["night"], summary["signals"]) == (night, ["rr", "spo2"])
    assert summary["verdict"] == "inconclusive"  # it is far too short
    store = room.store()
    store.check()
    assert [row.id for row in store.nights()] == [night]
    stored = [message.to_dict() for message in store.messages(night)]
    assert results(stored)[-1] == results([summary])[0]
    minutes = of_type(messages("replay", night, "--data-dir", store.data_dir), "minute")
    assert len(minutes) > 5
    for ours, replayed in zip(of_type(stored, "minute"), minutes, strict=True):
        assert ours["unscored_reason"] == replayed["unscored_reason"]
        assert ours["apnea_probability"] == pytest.approx(replayed["apnea_probability"], abs=0.01)
    assert DISCLAIMER in room.page(f"/report?id={night}").decode()


def test_the_rings_own_recording_is_fetched_through_a_cut_and_fills_the_night(room, night):
    (live,) = room.published("summary")
    ring = room.ring
    name = ring.record(joined(simulate_oxygen(hours=5)), datetime.now() - timedelta(hours=5))
    ring.unworn = True
    ring.faults = {10: "cut"}
    room.pi.run("""
        sed -i '1i oximeter_sync = true' /etc/eupnea/settings.toml
        systemctl restart eupnea
    """)
    ring.in_range = True
    (whole,) = wait_for(
        lambda: [m for m in room.published("summary") if m["seq"] > live["seq"]], 300
    )
    assert (whole["night"], whole["signals"]) == (night, ["rr", "spo2"])
    assert whole["oxygen"]["valid_s"] > 4.9 * 3600 and whole["beats"] == live["beats"]
    assert [row.id for row in room.store().nights()] == [night]
    assert (ring.opened, ring.connected) == ([name] * 2, False)


@pytest.fixture(scope="module")
def next_night(room, night):
    """A second one, so that the first stays too short to contradict the ring's recording."""
    room.ring.unworn = False
    room.strap.in_range = True
    room.ring.in_range = True
    room.pi.run("""
        sed -i '/^night_ends_after_min = /d; /^oximeter_sync = /d' /etc/eupnea/settings.toml
        systemctl restart eupnea
    """)
    return room.await_recording(240)


def test_a_night_goes_on_through_an_upload_and_a_download_of_14_h_of_ecg(
    room, next_night, tmp_path
):
    def recorder():
        pid = room.pi.run("systemctl show --value --property MainPID eupnea").strip()
        return pid, int(room.pi.run(f"grep VmHWM /proc/{pid}/status").split()[1]) * 1024 / 1e6

    ecg = tmp_path / "ecg.edf"
    write_ecg(ecg, hours=14)
    pid, before_mb = recorder()
    known = len(room.published("state"))
    from_s = room.beats(next_night)[0][-1]
    began_s = time.monotonic()
    page = room.upload(ecg)
    print(f"the upload took {time.monotonic() - began_s:.0f} s")
    (address,) = re.findall(r'href="(/export[^"]*format=edf)"', page.decode())
    copy = tmp_path / "copy.edf"
    copy.write_bytes(room.page(html.unescape(address)))
    print(f"with the download, {time.monotonic() - began_s:.0f} s")
    sent, back = (edfio.read_edf(path).signals[0].data for path in (ecg, copy))
    assert len(back) == 14 * 3600 * 250 and np.abs(back - sent).max() < 0.001

    assert room.await_recording() == next_night
    same_pid, after_mb = recorder()
    print(f"the recorder's peak went from {before_mb:.0f} to {after_mb:.0f} MB")
    assert same_pid == pid and after_mb < before_mb + 20
    states = room.published("state")[known:]
    assert {(s["link"], s["problem"]) for state in states for s in state["sensors"]} == {
        ("connected", None)
    }
    # Every beat that the strap sent meanwhile is stored.
    times_s, intervals_s = room.beats(next_night)
    meanwhile = intervals_s[times_s > from_s]
    assert room.sent_at(meanwhile) > time.time() - 60 and meanwhile.sum() > 0.9 * (
        time.monotonic() - began_s - 30
    )
