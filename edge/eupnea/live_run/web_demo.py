"""`eupnea demo --web`: three simulated weeks and a live night, in a store that is thrown away."""

import logging
import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from eupnea.live.feed import Arrival
from eupnea.live.roles import MAIN, OXYGEN
from eupnea.live.sensor_state import SIMULATED
from eupnea.live_run.main_loop import monitor_live
from eupnea.replay.playback import detector_for, score_chunks
from eupnea.samples import Beats, Chunk, Oximetry
from eupnea.settings import Settings
from eupnea.sources import simulate
from eupnea.sources.recording import Recording, load_samples, split
from eupnea.store.reader import Store
from eupnea.store.tagging import change_tags
from eupnea.streams import Stream, interleaved
from eupnea_bridge.clock import Clock
from eupnea_bridge.readings import Battery, Heartbeats, Link, LinkChange, Saturation
from eupnea_bridge.sensors import Sensor

log = logging.getLogger(__name__)

_PAST_NIGHTS = 21
_BEDTIME_SPREAD_MIN = 70
_SEVERITY_ADDED_BY_ALCOHOL = 0.25
_SEVERITY_SHARE_WITH_MOUTHGUARD = 0.33

_TONIGHT_BEGAN_AGO_S = 50 * 60
_TONIGHT_SEVERITY = 0.6
_RING = Sensor("simulated ring", "Simulated ring", "o2ring")
_RING_READS_EVERY_S = 2


def run_web_demo(settings: Settings, *, seed: int, json: bool) -> None:
    """Serve the page on simulated nights until stopped. Only the page's settings are used."""
    with TemporaryDirectory(prefix="eupnea-demo-") as folder:
        log.info("Simulating three weeks of nights. That takes a few moments.")
        # Otherwise each simulated night would be announced as it is saved.
        logging.getLogger("eupnea.replay.saving").setLevel(logging.WARNING)
        _store_past_nights(Store(Path(folder)), seed)
        demo_settings = Settings(
            data_dir=Path(folder),
            web=True,
            web_host=settings.web_host,
            web_port=settings.web_port,
            web_token=settings.web_token,
        )
        clock = _DemoClock()
        monitor_live(demo_settings, json=json, clock=clock, source=_tonight(clock, seed))


def simulated_night(start: datetime, **simulation: Any) -> Recording:
    """Return a simulated night of a strap with its accelerometer, and a ring.

    `simulation` goes to each simulator, so that the three signals are of the same night.
    """
    beats = simulate.simulate_beats(**simulation)
    motion = simulate.simulate_position(**simulation)
    oxygen = load_samples(simulate.simulate_oxygen(**simulation), Oximetry)

    def chunks() -> Iterator[Chunk]:
        main = split(load_samples(beats, Beats))
        return interleaved(main, [split(motion), split(oxygen)], end_s=beats.duration_s)

    return replace(
        beats,
        name=f"demo-{start:%Y-%m-%d}",
        start=start,
        beside=(Stream("acc"), Stream("spo2")),
        chunks=chunks,
    )


def _store_past_nights(store: Store, seed: int) -> None:
    """Store the nights of someone who sleeps worse after a drink, and better with a mouthguard."""
    rng = np.random.default_rng(seed)
    bedtime_today = datetime.now().astimezone().replace(hour=22, minute=30, second=0, microsecond=0)
    for days_ago in range(_PAST_NIGHTS, 0, -1):
        tags = _tags_of_night(days_ago)
        severity = rng.uniform(0.25, 0.4)
        if "alcohol" in tags:
            severity += _SEVERITY_ADDED_BY_ALCOHOL
        if "mouthguard" in tags:
            severity *= _SEVERITY_SHARE_WITH_MOUTHGUARD
        minutes_late = int(rng.integers(_BEDTIME_SPREAD_MIN))
        start = bedtime_today - timedelta(days=days_ago) + timedelta(minutes=minutes_late)
        hours = rng.uniform(5.5, 7.5)
        recording = simulated_night(start, seed=seed + days_ago, hours=hours, severity=severity)
        detector = detector_for(recording, Settings(), recording.name)
        for _ in score_chunks(detector, recording.chunks(), store):
            pass  # the night is stored as it is scored
        change_tags(store, recording.name, add=tags)


def _tags_of_night(days_ago: int) -> list[str]:
    """Return a drink on two nights a week and a mouthguard in the last; last night has no tag."""
    if days_ago == 1:
        return []
    tags = []
    if days_ago % 7 < 2:
        tags.append("alcohol")
    if days_ago <= 7:
        tags.append("mouthguard")
    return tags


class _DemoClock(Clock):
    """The clock of the live night, which began a while ago, catches up, and then keeps time."""

    def __init__(self) -> None:
        self._now_s = 0.0
        self._began_wall_s = time.time() - _TONIGHT_BEGAN_AGO_S

    def steady_s(self) -> float:
        return self._now_s

    def wall_s(self) -> float:
        return self._began_wall_s + self._now_s

    def advance_to(self, second: int) -> None:
        """Move to this second of the night, after a wait of up to 1 s if it has yet to come."""
        ahead_s = self._began_wall_s + second - time.time()
        time.sleep(min(max(ahead_s, 0), 1))
        self._now_s = second


def _tonight(clock: _DemoClock, seed: int) -> Iterator[Arrival]:
    """Yield what a strap and a ring would send through a night, and move the clock on with it."""
    beats = load_samples(simulate.simulate_beats(seed=seed, severity=_TONIGHT_SEVERITY), Beats)
    oxygen = load_samples(simulate.simulate_oxygen(seed=seed, severity=_TONIGHT_SEVERITY), Oximetry)
    for sensor, role in ((SIMULATED, MAIN), (_RING, OXYGEN)):
        yield Arrival(sensor, role)
        yield Arrival(LinkChange(Link.CONNECTED), role)
    yield Arrival(Battery(80))
    for second in range(1, int(beats.times_s[-1])):
        clock.advance_to(second)
        first, end = np.searchsorted(beats.times_s, (second - 1, second))
        intervals_s = tuple(beats.intervals_s[first:end].tolist())
        yield Arrival(Heartbeats(second, bpm=60, intervals_s=intervals_s, contact=True))
        if second % _RING_READS_EVERY_S == 0:
            index = second // _RING_READS_EVERY_S
            percent = float(oxygen.percent[index])
            pulse_bpm = float(oxygen.pulse_bpm[index])
            yield Arrival(
                Saturation.from_device(second, percent, pulse_bpm, worn=True, battery=70), OXYGEN
            )
