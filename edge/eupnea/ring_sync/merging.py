"""One night from a ring's recording and the stored nights that it overlaps or follows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from eupnea.live.sensor_choice import live_nights, sensor_of
from eupnea.samples import SAMPLE_TYPES, Beats, Chunk, Oximetry, Samples, concatenate, shifted
from eupnea.signals import SPO2
from eupnea.sources.pulse_match import find_offset
from eupnea.sources.recording import split
from eupnea.store.reader import Store
from eupnea.store.records import NightRow
from eupnea.streams import interleaved
from eupnea_bridge.same_sensor import is_same
from eupnea_bridge.sensors import Sensor

_LONGEST_BREAK_S, _LONGEST_NIGHT_S = 2 * 3600, 24 * 3600
_HOLDS_S = 4
_CLEARLY_FULLER_S = 60
_PULSE_LAG_S, _LEAST_TO_ALIGN_S = 16, 240
_LEAST_TO_DISAGREE_S, _DISAGREEING_POINTS = 1200, 1.5


@dataclass(frozen=True)
class RingRecording:
    sensor: Sensor
    start_s: float
    """On the wall clock."""
    duration_s: float
    oxygen: Oximetry


def start_of(row: NightRow) -> float:
    return row.start.timestamp() if row.start else 0.0


def _valid_s(oxygen: Oximetry) -> float:
    held_s = np.diff(oxygen.times_s, append=oxygen.times_s[-1:] + 1).clip(max=_HOLDS_S)
    return float(held_s[np.isfinite(oxygen.percent)].sum())


def nights_of(
    store: Store, ring: RingRecording, is_ours: Callable[[Sensor], bool]
) -> list[NightRow]:
    """The wearer's live nights that belong with a recording, the earliest first."""
    own, end_s, near = (ring.sensor.address, ring.sensor.name), ring.start_s + ring.duration_s, []
    for row, sensors in live_nights(store):
        rings = [(each.address, each.name) for each in sensors if each.signal == SPO2.name]
        if not (any(is_same(own, r) for r in rings) or (not rings and any(map(is_ours, sensors)))):
            continue
        break_s = max(ring.start_s - start_of(row) - row.reached_s, start_of(row) - end_s)
        length_s = max(end_s, start_of(row) + row.reached_s) - min(ring.start_s, start_of(row))
        if break_s < (_LONGEST_BREAK_S if rings else 0) and length_s <= _LONGEST_NIGHT_S:
            near.append((row, bool(rings)))
    # Of several main sensors, only one that was worn with this ring is sure to be the wearer's.
    mains = {row.sensor_address for row, _ in near if _has_main(row)}
    sure = [row for row, has_ring in near if has_ring and _has_main(row)]
    main = sure[0].sensor_address if sure else mains.pop() if len(mains) == 1 else None
    rows = [row for row, _ in near if not _has_main(row) or row.sensor_address == main]
    return sorted(rows, key=start_of)


def other_parts(rows: Sequence[NightRow], ring: RingRecording) -> list[NightRow]:
    """Those among the nights that are of the ring alone, and before or after this recording."""
    end_s, alone = ring.start_s + ring.duration_s, (row for row in rows if not _has_main(row))
    return [r for r in alone if start_of(r) >= end_s or start_of(r) + r.reached_s <= ring.start_s]


def _disagree(stored: Oximetry, own: Oximetry) -> bool:
    """Whether two records of one stretch can't be of one finger."""
    stored = stored[np.isfinite(stored.percent)]
    if _valid_s(stored) < _LEAST_TO_DISAGREE_S:
        return False
    errors = np.abs(np.interp(stored.times_s, own.times_s, own.percent) - stored.percent)
    return bool(np.nan_to_num(errors).mean() > _DISAGREEING_POINTS)


def _has_main(row: NightRow) -> bool:
    return (sensor := sensor_of(row)) is not None and sensor.signal != SPO2.name


class Merger:
    """Lays stored nights and a recording on one clock, with the fuller oxygen of the two."""

    def __init__(self, store: Store, rows: Sequence[NightRow], ring: RingRecording) -> None:
        self._store, self._rows = store, rows
        self.main = next(filter(_has_main, rows), None)
        """A night whose main signal is not oxygen, if there is one."""
        self.signal = self.main.signal if self.main else SPO2.name
        self.start_s = min(map(start_of, rows), default=ring.start_s)
        self.moved_s = self._error_by_pulse(ring)
        """How far its pulse has moved the recording."""
        ring = replace(ring, start_s=ring.start_s + self.moved_s)
        self.start_s = min(self.start_s, ring.start_s)
        ends_s = [ring.start_s + ring.duration_s, *(start_of(r) + r.reached_s for r in rows)]
        self.duration_s = max(ends_s) - self.start_s
        from_s, own = ring.start_s - self.start_s, shifted(ring.oxygen, ring.start_s - self.start_s)
        live = [each for each in self.samples(Oximetry) if isinstance(each, Oximetry)]
        stored = concatenate([own[:0], *live])
        before, after = stored.times_s < from_s, stored.times_s >= from_s + ring.duration_s
        gain_s = _valid_s(own) - _valid_s(stored[~before & ~after])
        is_overlapping = bool((~before & ~after).any())
        self.is_fuller = gain_s > _CLEARLY_FULLER_S * is_overlapping
        """Whether the recording adds anything."""
        self.is_contradicted = _disagree(stored[~before & ~after], own)
        """Whether the stored oxygen shows that the recording is of another time."""
        self._oxygen = concatenate([stored[before], own, stored[after]])

    def _error_by_pulse(self, ring: RingRecording) -> float:
        """What to add to its start, should its clock have been set between then and now."""
        beats = [each for each in self.samples(Beats) if isinstance(each, Beats)]
        for each in () if beats else self.samples(Oximetry):
            if isinstance(each, Oximetry):
                beats.append(Beats(each.times_s, 60 / each.pulse_bpm))
        by_clock_s = ring.start_s - self.start_s
        heart = concatenate([Beats.from_intervals([]), *beats])
        shared = heart.times_s[
            (heart.times_s > by_clock_s) & (heart.times_s < by_clock_s + ring.duration_s)
        ]
        if not len(shared) or np.ptp(shared) < _LEAST_TO_ALIGN_S:
            return 0
        found_s = find_offset(heart, ring.oxygen, by_clock_s)
        error_s = 0 if found_s is None else found_s - by_clock_s
        return error_s if abs(error_s) > _PULSE_LAG_S else 0

    def samples(self, kind: type[Samples] | None, *, rejected: bool = False) -> Iterator[Samples]:
        """The stored ones of one type, on the merged night's clock and in order."""
        reached_s = 0.0
        for row in self._rows:
            for piece in self._store.samples(row.id, of=kind, rejected=rejected):
                moved = shifted(piece, start_of(row) - self.start_s)
                if len((moved := moved[moved.times_s >= reached_s]).times_s):
                    reached_s = 0 if rejected else float(moved.times_s[-1])
                    yield moved

    def chunks(self) -> Iterator[Chunk]:
        if not self.main:
            return interleaved(split(self._oxygen), [], end_s=self.duration_s)
        signals = {each.signal for row in self._rows for each in self._store.beside(row)}
        others = [self.samples(SAMPLE_TYPES[name]) for name in sorted(signals - {SPO2.name})]
        beside = [*others, split(self._oxygen)]
        main = self.samples(SAMPLE_TYPES[self.signal])
        return chain(interleaved(main, beside, end_s=self.duration_s), *beside)
