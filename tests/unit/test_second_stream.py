"""A night of several streams, with the accelerometer as the second."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eupnea import Beats, Detector, EupneaError, Motion, Tick
from eupnea.frontend.breathing.frames import BreathFrontEnd
from eupnea.live.phases import Phase, Step
from eupnea.live.roles import Role
from eupnea.night_view.view import view_stored
from eupnea.store.reader import Store
from eupnea.streams import Stream
from eupnea_bridge.readings import Acceleration, Battery, BeltSamples, Heartbeats, Link, LinkChange
from eupnea_bridge.sensors import Sensor
from tests.support.clocks import SetClock
from tests.support.command import messages, of_type
from tests.support.live import Bedside, results
from tests.support.streams import cut_at, detect, simulated

BEATS = simulated(seed=3, hours=0.5, severity=0.9)
BEATS = BEATS[(BEATS.times_s < 700) | (BEATS.times_s > 800)]
TIMES = np.setdiff1d(np.arange(0, 1800, 0.5), np.arange(1000, 1200, 0.5))
PULLS = np.array([(0, 0, 990), (0, 990, 0), (990, 0, 0)])[(TIMES // 170 % 3).astype(int)]
MOTION = Motion(TIMES, np.random.default_rng(0).normal(PULLS, 25))
CLIP = Sensor("BB:00:00:00:00:02", "clip", "strap")


@pytest.fixture(scope="module")
def expected():
    found = detect(MOTION, BEATS)
    assert {m["position"] for m in of_type(found, "minute")} == {"back", "side", "upright", None}
    return found


shares = st.lists(st.floats(0, 1), max_size=60)


@settings(max_examples=30)
@given(shares, shares, st.randoms(use_true_random=False), st.booleans())
def test_any_interleaving_and_chunking_gives_the_same_messages(
    expected, beat_cuts, motion_cuts, random, with_ticks
):
    waiting = [cut_at(BEATS, beat_cuts), cut_at(MOTION, motion_cuts)]
    chunks = []
    while any(waiting):
        ahead = [piece.times_s[0] for queue in waiting for piece in queue if len(piece.times_s)]
        if with_ticks and ahead:
            chunks.append(Tick(min(*ahead, BEATS.times_s[-1])))
        chunks.append(random.choice([queue for queue in waiting if queue]).pop(0))
    assert detect(*chunks, beside=["acc"]) == expected


def test_the_second_stream_may_come_after_all_of_the_first(expected):
    assert detect(BEATS, MOTION, beside=["acc"]) == expected


@pytest.mark.parametrize("late_s", [0, 200, np.inf], ids=["in time", "late", "silent"])
def test_no_stream_holds_a_minute_past_70_s(late_s):
    detector = Detector(beside=["acc"])
    delays_s = []
    for now_s in range(1, 1500):
        for chunk in (
            BEATS[np.ceil(BEATS.times_s) == now_s],
            MOTION[np.ceil(MOTION.times_s) == now_s - late_s],
            Tick(now_s - 5),
        ):
            minutes = [m.body for m in detector.push(chunk) if m.body.type == "minute"]
            delays_s += [now_s - 60 * (minute.index + 1) for minute in minutes]
    assert len(delays_s) == 23
    assert max(delays_s) <= 70


def test_a_stream_that_does_not_go_with_the_main_one_is_refused():
    with pytest.raises(EupneaError, match="belt can't be scored beside rr"):
        Detector(beside=["belt"])


def test_a_second_sensor_has_its_own_link_and_gaps(tmp_path):
    role = Role(setting="clip", wanted=lambda _: "clip", title="clip", signal="acc")
    clock = SetClock()
    bedside = Bedside(tmp_path, clock, beside={role: CLIP})
    monitor = bedside.monitor
    monitor.handle(LinkChange(Link.CONNECTED))
    for second in range(600):
        clock.now_s += 1
        monitor.handle(Heartbeats(clock.now_s, 60, (1 + 0.05 * np.sin(second),), True))
        if second < 230:
            monitor.handle(Acceleration(clock.now_s, 5, ((0, 990, 0),) * 5), role)
        elif second == 240:
            monitor.handle(Battery(3), role)
            monitor.handle(LinkChange(Link.LOST), role)
    state = of_type(bedside.messages, "state")[-1]
    assert (state["link"], state["battery_percent"]) == ("connected", None)
    assert [(s["sensor"], s["link"]) for s in state["sensors"]] == [
        ("strap", "connected"),
        ("clip", "lost"),
    ]
    bedside.close()
    assert [m["position"] for m in of_type(bedside.messages, "minute")][3:6] == ["side", None, None]
    assert results(messages("replay", "last", "--data-dir", tmp_path)) == results(bedside.messages)
    store = Store(tmp_path)
    night = view_stored(store, store.get("last"))
    assert night.beside() == (Stream("acc", CLIP.address, "clip", "strap"),)
    assert isinstance(next(night.samples(0, 600)), Beats)
    assert len(next(night.samples(0, 600, "acc")).times_s) == 230 * 5


def test_a_live_belt_runs_its_front_end_once(tmp_path, monkeypatch):
    added = []
    real_add = BreathFrontEnd.add

    def counting_add(front_end, wave):
        added.extend(wave.values)
        return real_add(front_end, wave)

    monkeypatch.setattr(BreathFrontEnd, "add", counting_add)
    clock = SetClock()
    bedside = Bedside(tmp_path, clock, Sensor("AA", "belt", "vernier"))
    phases = [bedside.monitor.phase]
    for values in np.sin(np.arange(3000) * 0.15).reshape(-1, 10):
        clock.now_s += 1
        bedside.monitor.handle(BeltSamples(clock.now_s, 10, tuple(values)))
    assert bedside.monitor.night.worn_at_s
    phases.append(bedside.monitor.phase)
    bedside.close()
    assert len(added) == 3000
    assert [*phases, bedside.monitor.phase] == [Phase.WAITING, Phase.RECORDING, Phase.WAITING]


def test_a_step_from_the_wrong_phase_is_refused():
    with pytest.raises(RuntimeError, match="PUT_ON can't happen while RECORDING"):
        Step.PUT_ON.next_phase(Phase.RECORDING)
