"""Puts a night's samples on the steady grid that EDF needs, a block at a time.

Stored samples come at uneven times and with gaps, and a night of them may not fit in memory.
"""

from collections.abc import Iterator
from math import inf
from typing import Generic, Literal, NamedTuple, cast

import numpy as np

from eupnea.exports.edf_writer import BLOCK_S
from eupnea.frontend.oxygen.cleaning import HELD_S
from eupnea.night_view.view import NightView
from eupnea.samples import Floats, Oximetry, SamplesT, Wave, concatenate, end_of

_STAMPS_HELD_BACK = 8
_SHORTEST_STEP_S = 1e-4
_LOWEST_RATE_HZ = 1
_HIGHEST_RATE_HZ = 2048


class WaveSurvey(NamedTuple):
    """What must be known of a whole wave before any of it can be written."""

    sample_count: int
    lowest: float
    highest: float
    rate_hz: int
    """Its mean rate outside the gaps, as a whole number."""


class _Block(NamedTuple, Generic[SamplesT]):
    """A stretch of up to `BLOCK_S`, and its samples with the nearest one on either side."""

    from_s: int
    to_s: int
    samples: SamplesT


def survey_main_signal(night: NightView) -> WaveSurvey:
    """Go through a night's main signal once, to find its size, range and rate."""
    gap_s = night.main_signal.export.gap_s
    sample_count = 0
    lowest = inf
    highest = -inf
    step_count = 0  # of the steps from one sample to the next that are no gap
    total_step_s = 0.0
    previous_s = -inf
    for piece in _main_wave(night):
        sample_count += len(piece.times_s)
        lowest = min(lowest, piece.values.min())
        highest = max(highest, piece.values.max())
        steps_s = np.diff(piece.times_s, prepend=previous_s)
        steps_s = steps_s[steps_s <= gap_s]
        step_count += len(steps_s)
        total_step_s += steps_s.sum()
        previous_s = end_of(piece)
    rate_hz = _LOWEST_RATE_HZ
    if step_count:
        mean_step_s = max(total_step_s / step_count, _SHORTEST_STEP_S)
        rate_hz = min(max(round(1 / mean_step_s), _LOWEST_RATE_HZ), _HIGHEST_RATE_HZ)
    return WaveSurvey(sample_count, float(lowest), float(highest), rate_hz)


def resample_main_signal(night: NightView, seconds: int, rate_hz: int) -> Iterator[Floats]:
    """Yield the main signal at a steady rate, `BLOCK_S` at a time, with NaN in the gaps.

    A point of the grid inside a gap is still known if a sample lies within half a step of it.
    """
    gap_s = night.main_signal.export.gap_s
    for from_s, to_s, wave in _in_blocks(_main_wave(night), _empty_wave(), seconds):
        grid_s = np.arange(from_s * rate_hz, to_s * rate_hz) / rate_hz
        # With these ends, every point of the grid has a neighbour on both sides.
        neighbours_s = np.concatenate(([-np.inf], wave.times_s, [np.inf]))
        next_index = np.searchsorted(neighbours_s, grid_s)
        next_s = neighbours_s[next_index]
        previous_s = neighbours_s[next_index - 1]
        is_outside_gap = next_s - previous_s <= gap_s
        is_near_sample = np.minimum(next_s - grid_s, grid_s - previous_s) <= 0.5 / rate_hz
        values = np.interp(grid_s, wave.times_s, wave.values)
        yield np.where(is_outside_gap | is_near_sample, values, np.nan)


def resample_oximeter(
    night: NightView, seconds: int, field: Literal["percent", "pulse_bpm"]
) -> Iterator[Floats]:
    """Yield the oximeter's latest reading at the end of each second, or NaN if that is stale."""
    # Put before the first reading, so that every second has a latest one.
    no_reading = Oximetry(np.array([-inf]), np.array([np.nan]), np.array([np.nan]))
    for from_s, to_s, oximetry in _in_blocks(night.oxygen(), no_reading, seconds):
        ends_s = np.arange(from_s, to_s) + 1.0
        latest = np.searchsorted(oximetry.times_s, ends_s) - 1
        is_fresh = ends_s - oximetry.times_s[latest] <= HELD_S
        yield np.where(is_fresh, getattr(oximetry, field)[latest], np.nan)


def _empty_wave() -> Wave:
    return Wave(np.empty(0), np.empty(0))


def _in_blocks(
    pieces: Iterator[SamplesT], initial: SamplesT, seconds: int
) -> Iterator[_Block[SamplesT]]:
    """Regroup pieces of any size into blocks that cover `seconds`. `initial` is put before them."""
    pending = initial
    for from_s in range(0, seconds, BLOCK_S):
        to_s = min(from_s + BLOCK_S, seconds)
        while end_of(pending) <= to_s:
            piece = next(pieces, None)
            if piece is None:
                break
            pending = concatenate([pending, piece])
        first_after = int(np.searchsorted(pending.times_s, to_s))
        yield _Block(from_s, to_s, cast(SamplesT, pending[: first_after + 1]))
        last_before = max(first_after - 1, 0)
        pending = cast(SamplesT, pending[last_before:])


def _main_wave(night: NightView) -> Iterator[Wave]:
    """Yield the known samples of the main signal as it is exported, each at a time of its own.

    Samples that share a stamp are spread up to the next stamp. So the last few stamps of a piece
    are held back, until the next piece tells how long they last.
    """
    export = night.main_signal.export
    pieces = night.trace(0, night.length_s) if export.as_trace else night.samples()
    pending = _empty_wave()
    for piece in pieces:
        assert isinstance(piece, Wave)
        pending = concatenate([pending, piece[np.isfinite(piece.values)]])
        new_stamp_indices = np.flatnonzero(np.diff(pending.times_s)) + 1
        if len(new_stamp_indices) > _STAMPS_HELD_BACK:
            settled_count = new_stamp_indices[-_STAMPS_HELD_BACK]
            spread = Wave(_spread_shared_stamps(pending.times_s, export.gap_s), pending.values)
            yield spread[:settled_count]
            pending = pending[settled_count:]
    if len(pending.times_s):
        yield Wave(_spread_shared_stamps(pending.times_s, export.gap_s), pending.values)


def _spread_shared_stamps(times_s: Floats, gap_s: float) -> Floats:
    """Space the samples that share a stamp evenly up to the next stamp.

    Before a gap, and at the end, they are spread over the usual time between stamps instead.
    """
    are_all_different = (np.diff(times_s) > 0).all()
    are_all_equal = times_s[0] == times_s[-1]
    if are_all_different or are_all_equal:
        return times_s
    stamps_s, first_indices, counts = np.unique(times_s, return_index=True, return_counts=True)
    spans_s = np.diff(stamps_s, append=np.inf)
    usual_span_s = min(float(np.median(spans_s[:-1])), gap_s)
    spans_s = np.where(spans_s > gap_s, usual_span_s, spans_s)
    places_in_stamp = np.arange(len(times_s)) - first_indices.repeat(counts)
    steps_s = (spans_s / counts).repeat(counts)
    return np.asarray(times_s + places_in_stamp * steps_s)
