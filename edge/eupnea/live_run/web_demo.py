"""`demo --web`: three simulated weeks and a live night, in a store that is thrown away."""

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
from eupnea.replay.playback import decisions, detector_for
from eupnea.samples import Beats, Oximetry, Samples
from eupnea.settings import Settings
from eupnea.sources import simulate
from eupnea.sources.recording import Recording, joined, split
from eupnea.store.reader import Store
from eupnea.store.tagging import change_tags
from eupnea.streams import Stream, interleaved
from eupnea_bridge.clock import Clock
from eupnea_bridge.readings import Battery, Heartbeats, Link, LinkChange, Saturation
from eupnea_bridge.sensors import Sensor

log = logging.getLogger(__name__)
_NIGHTS = 21
_HEAD_START_S = 50 * 60
_RING = Sensor("simulated ring", "Simulated ring", "o2ring")


def simulated_night(start: datetime, **night: Any) -> Recording:
    """A simulated night of a strap with its accelerometer, and a ring."""
    beats = simulate.simulate_beats(**night)
    beside: list[Samples] = [
        simulate.simulate_position(**night),
        joined(simulate.simulate_oxygen(**night), Oximetry),
    ]
    return replace(
        beats,
        name=f"demo-{start:%Y-%m-%d}",
        start=start,
        beside=(Stream("acc"), Stream("spo2")),
        chunks=lambda: interleaved(
            split(joined(beats, Beats)), list(map(split, beside)), end_s=beats.duration_s
        ),
    )


def _fill(store: Store, seed: int) -> None:
    """Someone who sleeps worse after a drink, and gets a mouthguard in the third week."""
    rng = np.random.default_rng(seed)
    evening = datetime.now().astimezone().replace(hour=22, minute=30, second=0, microsecond=0)
    for ago in range(_NIGHTS, 0, -1):
        tags = ["alcohol"] * (ago % 7 < 2 and ago > 1) + ["mouthguard"] * (1 < ago <= 7)
        severity = rng.uniform(0.25, 0.4) + 0.25 * ("alcohol" in tags)
        recording = simulated_night(
            evening - timedelta(days=ago, minutes=-int(rng.integers(70))),
            seed=seed + ago,
            hours=rng.uniform(5.5, 7.5),
            severity=severity * (0.33 if "mouthguard" in tags else 1),
        )
        detector = detector_for(recording, Settings(), recording.name)
        for _ in decisions(detector, recording.chunks(), store):
            pass
        change_tags(store, recording.name, add=tags)


class _Tonight(Clock):
    """The live night and its clock. It began a while ago, catches up, and then keeps time."""

    def __init__(self) -> None:
        self._now_s, self._began_s = 0.0, time.time() - _HEAD_START_S

    def steady_s(self) -> float:
        return self._now_s

    def wall_s(self) -> float:
        return self._began_s + self._now_s

    def arrivals(self, seed: int) -> Iterator[Arrival]:
        night: dict[str, Any] = {"seed": seed, "severity": 0.6}
        beats = joined(simulate.simulate_beats(**night), Beats)
        ring = joined(simulate.simulate_oxygen(**night), Oximetry)
        for sensor, role in ((SIMULATED, MAIN), (_RING, OXYGEN)):
            yield from (Arrival(sensor, role), Arrival(LinkChange(Link.CONNECTED), role))
        yield Arrival(Battery(80))
        for second in range(1, int(beats.times_s[-1])):
            time.sleep(min(max(self._began_s + second - time.time(), 0), 1))
            self._now_s = second
            first, last = np.searchsorted(beats.times_s, (second - 1, second))
            yield Arrival(
                Heartbeats(second, 60, tuple(beats.intervals_s[first:last].tolist()), True)
            )
            if not second % 2:
                values = float(ring.percent[second // 2]), float(ring.pulse_bpm[second // 2])
                yield Arrival(Saturation.of(second, *values, worn=True, battery=70), OXYGEN)


def show(settings: Settings, *, seed: int, json: bool) -> None:
    with TemporaryDirectory(prefix="eupnea-demo-") as folder:
        log.info("Simulating three weeks of nights. That takes a few moments.")
        saving = logging.getLogger("eupnea.replay.saving")
        saving.setLevel(logging.WARNING)
        _fill(Store(Path(folder)), seed)
        own = Settings(
            data_dir=Path(folder),
            web=True,
            web_host=settings.web_host,
            web_port=settings.web_port,
            web_token=settings.web_token,
        )
        clock = _Tonight()
        monitor_live(own, json=json, clock=clock, source=clock.arrivals(seed))
