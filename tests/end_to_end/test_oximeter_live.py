"""An oximeter live, through bleak: alone, and beside a strap."""

import signal

import numpy as np
import pytest

from eupnea.bench.stand_ins.devices import Device, O2Ring, Strap, standard_uuid
from eupnea.sources.simulate import simulate_oxygen
from eupnea.store.reader import Store
from tests.support.clocks import HASTY_EUPNEA
from tests.support.command import messages, of_type, run, wait_for
from tests.support.devices import BerryMed, Emay, NewerBerryMed, StandardOximeter
from tests.support.live import results, send_in_step, strap_packets
from tests.support.rings import O2RingS
from tests.support.streams import joined, simulated

NIGHT = {"seed": 3, "hours": 0.5, "severity": 0.95}
FROM_S = 900
PACKETS = [packet for _, packet in strap_packets(simulated(**NIGHT))][FROM_S:]
OXYGEN = joined(simulate_oxygen(**NIGHT))[FROM_S // 2 :]


async def wear(clock, seconds, strap=None, ring=None):
    """Send these seconds of the night: a strap's packet in each, a ring's in every second one."""
    for device in (strap, ring):
        if device:
            await device.ready()
    for second in seconds:
        clock.now.value = max(second + 1.0, clock.now.value)
        if strap:
            strap.send(PACKETS[second])
            await strap.radio.settle()
        if ring and not second % 2:
            reading = np.nan_to_num((OXYGEN.percent[second // 2], OXYGEN.pulse_bpm[second // 2]))
            ring.send(tuple(map(int, reading)) if reading[0] else None)
            await ring.radio.settle()


def set_in_range(device, in_range):
    device.in_range = in_range
    if not in_range:
        device.radio.loop.call_soon_threadsafe(device.radio.drop, device)
        wait_for(lambda: not device.connected)


def reached(running, at_s):
    def states():
        return [m for m in of_type(running.messages, "state") if m["recording"]]

    return wait_for(lambda: [state for state in states() if state["at_s"] >= at_s])


def stored(data_dir):
    (night,) = Store(data_dir).nights()
    return night, [message.to_dict() for message in Store(data_dir).messages(night.id)]


@pytest.mark.parametrize("kind", [O2Ring, O2RingS, BerryMed, StandardOximeter])
def test_both_drop_out_in_turn_and_a_kill_leaves_one_night(bluez, start, clock, tmp_path, kind):
    strap = bluez.add(Strap())
    ring = bluez.add(kind())
    flags = ["--device", strap.address, "--oximeter", ring.address]
    with start(*flags) as first:
        bluez.run(wear(clock, range(200), strap, ring))
        set_in_range(ring, False)
        bluez.run(wear(clock, range(200, 340), strap))
        set_in_range(ring, True)
        bluez.run(wear(clock, range(340, 400), strap, ring))
        set_in_range(strap, False)
        bluez.run(wear(clock, range(400, 560), ring=ring))
        set_in_range(strap, True)
        bluez.run(wear(clock, range(560, 650), strap, ring))
        # A change of link is stamped by the clock, which here can be far ahead of the samples.
        wait_for(lambda: Store(tmp_path).get("last").reached_s >= 640)
        state = reached(first, 640)[-1]
        first.stop(signal.SIGKILL)
    for device in (strap, ring):  # BlueZ keeps the links, but not the subscriptions
        device.reset()
        device.connected = True
    with start(*flags) as second:
        bluez.run(wear(clock, range(655, 800), strap, ring))
        assert second.stop(signal.SIGINT) == 0

    assert [(s["signal"], s["link"]) for s in state["sensors"]] == [
        ("rr", "connected"),
        ("spo2", "connected"),
    ]
    assert (state["sensor"], state["spo2_percent"] > 80) == (strap.name, True)
    live = results(first.messages + second.messages)
    assert results(stored(tmp_path)[1]) == live
    assert results(messages("replay", "last", "--data-dir", tmp_path)) == live
    minutes = of_type(live, "minute")
    scored = [[name for name, p in m["by_signal"].items() if p is not None] for m in minutes]
    assert [scored[index] for index in (1, 4, 7, 11)] == [
        ["rr", "spo2"],
        ["rr"],
        ["spo2"],
        ["rr", "spo2"],
    ]
    assert None not in [minute["apnea"] for minute in minutes[:13]]
    assert live[-1]["signals"] == ["rr", "spo2"]
    assert set(getattr(ring, "commands", ())) <= {0x17, 0xFF, 0x10, 0x04}


def test_the_ring_begins_the_night_and_the_strap_joins_it_after_a_kill(
    bluez, start, clock, tmp_path
):
    strap = bluez.add(Strap())
    ring = bluez.add(O2Ring())
    capture = tmp_path / "capture"
    strap.in_range = False
    flags = ["--device", strap.address, "--oximeter", ring.address, "--capture", capture]
    with start(*flags) as first:
        bluez.run(wear(clock, range(200), ring=ring))
        assert reached(first, 190)[-1]["sensor"] is None
        first.stop(signal.SIGKILL)
    ring.reset()
    with start(*flags) as second:
        bluez.run(wear(clock, range(205, 260), ring=ring))
        strap.in_range = True
        bluez.run(wear(clock, range(260, 500), strap, ring))
        assert second.stop(signal.SIGINT) == 0
    night, live = stored(tmp_path)
    assert (night.sensor_address, live[-1]["signals"]) == (strap.address, ["rr", "spo2"])
    assert of_type(live, "minute")[0]["apnea"] is not None
    assert results(messages("replay", "last", "--data-dir", tmp_path)) == results(live)
    replayed = results(messages("replay", capture))
    assert [m["by_signal"].keys() for m in of_type(replayed, "minute")] == [
        m["by_signal"].keys() for m in of_type(live, "minute")
    ]


def test_a_strap_that_nobody_wears_gives_way_while_the_ring_records(bluez, start, clock, tmp_path):
    ring = bluez.add(O2Ring())
    idle = bluez.add(Strap("AA:00:00:00:00:09", "on the shelf"))
    with start("--oximeter", ring.address) as running:
        bluez.run(idle.ready())
        bluez.run(wear(clock, range(200), ring=ring))
        wait_for(lambda: not idle.connected)
        strap = bluez.add(Strap())
        bluez.run(wear(clock, range(200, 400), strap, ring))
        assert running.stop(signal.SIGINT) == 0
    night, live = stored(tmp_path)
    assert (night.sensor_address, live[-1]["oxygen"]["valid_s"] > 380) == (strap.address, True)


def test_an_oximeter_is_listed_and_checked_but_joins_only_when_named(bluez, start, clock, tmp_path):
    strap = bluez.add(Strap())
    ring = bluez.add(BerryMed())
    capture = tmp_path / "capture"
    assert "BerryMed oximeter" in run("scan", "--seconds", 1).stdout
    settings = tmp_path / "settings.toml"
    settings.write_text('oximeter = "O2Ring"')
    shown = run("doctor", "--config", settings, expect=1, command=HASTY_EUPNEA).stdout
    assert "'O2Ring' in the settings is absent" in shown
    with start():
        bluez.run(strap.ready())
    assert not ring.connections
    with start("--device", ring.address, "--capture", capture) as alone:
        bluez.run(wear(clock, range(300), ring=ring))
        assert alone.stop(signal.SIGINT) == 0
    assert (alone.messages[-1]["signal"], alone.messages[-1]["signals"]) == ("spo2", ["spo2"])
    assert results(messages("replay", capture)) == results(alone.messages)


def nameless_ring():
    return O2Ring(name="")


def encrypting_ring():
    return O2RingS(encrypted="padded")


def emay_taken_for_a_viatom():
    emay = Emay()
    emay.advertised = []
    return emay


@pytest.mark.parametrize(
    "kind", [nameless_ring, encrypting_ring, NewerBerryMed, emay_taken_for_a_viatom]
)
def test_an_oximeter_named_by_its_address_is_read_whatever_it_advertises(
    bluez, start, clock, tmp_path, kind
):
    device = bluez.add(kind())
    capture = tmp_path / "capture"
    with start("--device", device.address, "--capture", capture) as running:
        wait_for(lambda: "Sensor: connected" in running.stderr)
        bluez.run(send_in_step(device, clock, [(second, (97, 76)) for second in range(150)]))
        assert running.stop(signal.SIGINT) == 0
    oxygen = running.messages[-1]["oxygen"]
    assert (oxygen["mean_percent"], oxygen["valid_s"] > 140) == (97, True)
    assert results(messages("replay", capture)) == results(running.messages)


def test_an_unsupported_oximeter_is_named_with_what_can_be_done(bluez, start):
    nonin = bluez.add(Device("AA:00:00:00:00:60", "Nonin3230_5021", {standard_uuid("1234"): []}))
    bluez.add(Device("AA:00:00:00:00:61", "PC-60F_SN123", {}))
    nonins, others = run("scan", "--seconds", 1).stdout.splitlines()
    assert "Nonin oximeter, which Eupnea can't read live" in nonins and "not known" in nonins
    assert "CSV export can be read" in others
    assert nonins in run("setup", "--yes", "--no-web", "--no-restart", command=HASTY_EUPNEA).stdout
    with start("--device", nonin.address) as running:
        wait_for(lambda: running.stderr.count(nonins) and len(bluez.scanned_on) > 4)
    assert nonin.connections == 1
