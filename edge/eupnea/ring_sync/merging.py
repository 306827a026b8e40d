"""Merges a ring's recording and the stored nights that belong with it into one night's samples."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from eupnea.ring_sync.related_nights import (
    RingRecording,
    has_strap_or_belt,
    wall_end_s,
    wall_start_s,
)
from eupnea.samples import SAMPLE_TYPES, Beats, Chunk, Oximetry, Samples, concatenate, shifted
from eupnea.signals import SPO2
from eupnea.sources.pulse_match import find_offset
from eupnea.sources.recording import split
from eupnea.store.reader import Store
from eupnea.store.records import NightRow
from eupnea.streams import interleaved

# An oxygen reading stands for the time until the next one, but for no longer than this.
_READING_HOLDS_S = 4
# A night is scored anew only if the recording has this much more oxygen than was received live.
_LEAST_GAIN_S = 60
# A ring's averaging delays its pulse, so a shift up to this is no sign of a wrong clock.
_PULSE_LAG_S = 16
_LEAST_OVERLAP_TO_ALIGN_S = 240
_LEAST_OVERLAP_TO_DISAGREE_S = 1200
# The mean difference, in points of saturation, beyond which two records are not of one finger.
_MOST_MEAN_DIFFERENCE = 1.5


class MergedNight:
    """Stored nights and a ring's recording, laid on one clock.

    Over the stretch that the recording covers, its oxygen replaces the stored oxygen. `rows` must
    be in order of time, and may be empty.
    """

    def __init__(self, store: Store, rows: Sequence[NightRow], recording: RingRecording) -> None:
        self._store = store
        self.rows = rows
        self.strap_or_belt_night = next((row for row in rows if has_strap_or_belt(row)), None)
        """The first of the nights that is of a strap or a belt, if there is one."""
        self.signal = self.strap_or_belt_night.signal if self.strap_or_belt_night else SPO2.name

        # The stored samples are read relative to `start_s`, so aligning needs a provisional one.
        self.start_s = min((wall_start_s(row) for row in rows), default=recording.start_s)
        """When the merged night begins, on the wall clock."""
        self.moved_s = self._shift_by_pulse_s(recording)
        """How far the recording was moved, to make its pulse match the stored nights'."""
        recording = replace(recording, start_s=recording.start_s + self.moved_s)
        self.start_s = min(self.start_s, recording.start_s)
        ends_s = [recording.end_s] + [wall_end_s(row) for row in rows]
        self.duration_s = max(ends_s) - self.start_s

        offset_s = recording.start_s - self.start_s
        fetched = shifted(recording.oxygen, offset_s)
        no_oxygen = fetched[:0]  # so that there is something to concatenate
        stored = concatenate([no_oxygen, *self._stored_oxygen()])
        is_before = stored.times_s < offset_s
        is_after = stored.times_s >= offset_s + recording.duration_s
        overlapped = stored[~is_before & ~is_after]
        self.gains_oxygen = _is_clearly_fuller(fetched, overlapped)
        """Whether the recording adds enough to be worth scoring the night anew."""
        self.is_contradicted = _disagree(overlapped, fetched)
        """Whether the stored oxygen shows that the recording is of another time."""
        self._oxygen = concatenate([stored[is_before], fetched, stored[is_after]])

    def _shift_by_pulse_s(self, recording: RingRecording) -> float:
        """Return what to add to the recording's start, for its pulse to match the stored one.

        That corrects the date where the ring's clock was set between recording and fetching. It is
        0 where the two overlap too little, no shift matches, or the shift is within a ring's lag.
        """
        beats = self._stored_heartbeats()
        offset_by_clock_s = recording.start_s - self.start_s
        end_by_clock_s = offset_by_clock_s + recording.duration_s
        is_shared = (beats.times_s > offset_by_clock_s) & (beats.times_s < end_by_clock_s)
        shared_times_s = beats.times_s[is_shared]
        if len(shared_times_s) == 0 or np.ptp(shared_times_s) < _LEAST_OVERLAP_TO_ALIGN_S:
            return 0
        offset_by_pulse_s = find_offset(beats, recording.oxygen, offset_by_clock_s)
        if offset_by_pulse_s is None:
            return 0
        shift_s = offset_by_pulse_s - offset_by_clock_s
        return shift_s if abs(shift_s) > _PULSE_LAG_S else 0

    def _stored_heartbeats(self) -> Beats:
        """Return the stored beats, or without any, the stored pulse rates turned into intervals."""
        pieces = [piece for piece in self.stored_samples(Beats) if isinstance(piece, Beats)]
        if not pieces:
            pieces = [Beats(piece.times_s, 60 / piece.pulse_bpm) for piece in self._stored_oxygen()]
        return concatenate([Beats.from_intervals([]), *pieces])

    def _stored_oxygen(self) -> list[Oximetry]:
        return [piece for piece in self.stored_samples(Oximetry) if isinstance(piece, Oximetry)]

    def stored_samples(
        self, kind: type[Samples] | None, *, rejected: bool = False
    ) -> Iterator[Samples]:
        """Yield the stored nights' samples of one type, or of any, on the merged night's clock.

        Where two nights overlap, samples that would turn time back are left out. Rejected beats
        are never scored, so they need not be in order.
        """
        earliest_s = 0.0
        for row in self.rows:
            for piece in self._store.samples(row.id, of=kind, rejected=rejected):
                moved = shifted(piece, wall_start_s(row) - self.start_s)
                in_order = moved[moved.times_s >= earliest_s]
                if len(in_order.times_s) == 0:
                    continue
                if not rejected:
                    earliest_s = float(in_order.times_s[-1])
                yield in_order

    def chunks(self) -> Iterator[Chunk]:
        """Return all the samples to be scored, in the order in which a detector needs them."""
        if self.strap_or_belt_night is None:
            return interleaved(split(self._oxygen), [], end_s=self.duration_s)
        other_signals: set[str] = set()
        for row in self.rows:
            other_signals.update(stream.signal for stream in self._store.streams_beside(row))
        other_signals.discard(SPO2.name)
        beside = [self.stored_samples(SAMPLE_TYPES[signal]) for signal in sorted(other_signals)]
        beside.append(split(self._oxygen))
        main = self.stored_samples(SAMPLE_TYPES[self.signal])
        # The streams in `beside` are iterators. What interleaving leaves of them comes last.
        return chain(interleaved(main, beside, end_s=self.duration_s), *beside)


def _valid_s(oxygen: Oximetry) -> float:
    """Return for how many seconds there is a reading. The last one counts for 1 s."""
    until_next_s = np.diff(oxygen.times_s, append=oxygen.times_s[-1:] + 1)
    held_s = until_next_s.clip(max=_READING_HOLDS_S)
    return float(held_s[np.isfinite(oxygen.percent)].sum())


def _is_clearly_fuller(fetched: Oximetry, stored: Oximetry) -> bool:
    """Return whether the fetched oxygen covers clearly more of a stretch than the stored oxygen.

    Where nothing is stored for that stretch, any reading is a gain.
    """
    gain_s = _valid_s(fetched) - _valid_s(stored)
    if len(stored.times_s) == 0:
        return gain_s > 0
    return gain_s > _LEAST_GAIN_S


def _disagree(stored: Oximetry, fetched: Oximetry) -> bool:
    """Return whether two records of one stretch differ too much to be of the same finger.

    Where the fetched one has no reading, the two count as equal.
    """
    stored = stored[np.isfinite(stored.percent)]
    if _valid_s(stored) < _LEAST_OVERLAP_TO_DISAGREE_S:
        return False
    fetched_percent = np.interp(stored.times_s, fetched.times_s, fetched.percent)
    differences = np.nan_to_num(np.abs(fetched_percent - stored.percent))
    return bool(differences.mean() > _MOST_MEAN_DIFFERENCE)
