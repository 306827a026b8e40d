"""A night as EDF+C, which more viewers open than the discontinuous kind."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import groupby
from math import ceil, inf
from typing import NamedTuple, cast

import numpy as np

from eupnea.errors import InputError
from eupnea.exports.edf_writer import BLOCK_S, FULL_RANGE, Annotation, Channel, write_edf
from eupnea.frontend.oxygen.cleaning import HELD_S
from eupnea.night_view.view import NightView
from eupnea.samples import Alike, Floats, Oximetry, Wave, concatenate, end_of
from eupnea.signals import EQUIPMENT, GAP_MARK, OXYGEN

_STEPS = FULL_RANGE[1] - FULL_RANGE[0]
_STAMPS_HELD = 8


def to_edf(night: NightView) -> Iterator[bytes]:
    """A night as the blocks of an EDF+C file. A refusal comes before the first.

    A gap lies at the bottom of its channel's range, where no sample does, and is annotated.
    """
    seconds, channels, notes = max(ceil(night.length_s), 1), [], []
    if night.described.family is not OXYGEN:
        channels.append(_main_channel(night, seconds))
        notes += _gaps(channels[0])
    if night.has_oxygen:
        percent = _oxygen_channel(night, seconds, "percent", "SpO2", "%", 100)
        channels += [percent, _oxygen_channel(night, seconds, "pulse_bpm", "Pulse", "bpm", 300)]
        notes += _gaps(percent)
    if not channels:
        raise _no_samples(night)
    return write_edf(
        [*channels, _probability_channel(night, seconds)],
        notes + _findings(night),
        seconds=seconds,
        start=night.moment(0),
        equipment=EQUIPMENT,
    )


def _no_samples(night: NightView) -> InputError:
    return InputError(f"the night {night.id} has no samples to export")


def _by_block(
    pieces: Iterator[Alike], nothing: Alike, seconds: int
) -> Iterator[tuple[int, int, Alike]]:
    """Each block's start and end, and its samples with the nearest one on either side."""
    held = nothing
    for from_s in range(0, seconds, BLOCK_S):
        to_s = min(from_s + BLOCK_S, seconds)
        while end_of(held) <= to_s and (piece := next(pieces, None)):
            held = concatenate([held, piece])
        end = int(np.searchsorted(held.times_s, to_s))
        yield from_s, to_s, cast(Alike, held[: end + 1])
        held = cast(Alike, held[max(end - 1, 0) :])


def _main_wave(night: NightView) -> Iterator[Wave]:
    """The main signal's known samples, with those of one stamp spaced evenly up to the next."""
    form, held = night.described.export, Wave(np.empty(0), np.empty(0))
    for piece in night.trace(0, night.length_s) if form.as_trace else night.samples():
        assert isinstance(piece, Wave)
        held = concatenate([held, piece[np.isfinite(piece.values)]])
        # The last stamps wait for the next piece, which tells how long they last.
        if len(stamps := np.flatnonzero(np.diff(held.times_s)) + 1) > _STAMPS_HELD:
            settled = stamps[-_STAMPS_HELD]
            yield Wave(_spread(held.times_s, form.gap_s), held.values)[:settled]
            held = held[settled:]
    if len(held.times_s):
        yield Wave(_spread(held.times_s, form.gap_s), held.values)


def _spread(times_s: Floats, gap_s: float) -> Floats:
    if (np.diff(times_s) > 0).all() or times_s[0] == times_s[-1]:
        return times_s
    stamps, firsts, counts = np.unique(times_s, return_index=True, return_counts=True)
    spans = np.diff(stamps, append=np.inf)
    spans = np.where(spans > gap_s, min(float(np.median(spans[:-1])), gap_s), spans)
    places = np.arange(len(times_s)) - firsts.repeat(counts)
    return np.asarray(times_s + places * (spans / counts).repeat(counts))


class _Extent(NamedTuple):
    """A wave's number of samples, its extremes, and its rate between gaps."""

    samples: int
    least: float
    most: float
    rate_hz: int

    @classmethod
    def of(cls, pieces: Iterable[Wave], gap_s: float) -> "_Extent":
        samples, steps, covered_s, least, most, last_s = 0, 0, 0.0, inf, -inf, -inf
        for piece in pieces:
            steps_s = np.diff(piece.times_s, prepend=last_s)
            close, last_s = steps_s[steps_s <= gap_s], end_of(piece)
            samples, steps = samples + len(steps_s), steps + len(close)
            covered_s += close.sum()
            least, most = min(least, piece.values.min()), max(most, piece.values.max())
        rate_hz = round(1 / max(covered_s / steps, 1e-4)) if steps else 1
        return cls(samples, float(least), float(most), min(max(rate_hz, 1), 2048))


def _on_grid(night: NightView, seconds: int, rate_hz: int) -> Iterator[Floats]:
    """The main signal at a steady rate, with NaN in the gaps."""
    gap_s, nothing = night.described.export.gap_s, Wave(np.empty(0), np.empty(0))
    for from_s, to_s, wave in _by_block(_main_wave(night), nothing, seconds):
        grid = np.arange(from_s * rate_hz, to_s * rate_hz) / rate_hz
        edges = np.concatenate(([-np.inf], wave.times_s, [np.inf]))
        after = np.searchsorted(edges, grid)
        nearest_s = np.minimum(edges[after] - grid, grid - edges[after - 1])
        known = (edges[after] - edges[after - 1] <= gap_s) | (nearest_s <= 0.5 / rate_hz)
        yield np.where(known, np.interp(grid, wave.times_s, wave.values), np.nan)


def _main_channel(night: NightView, seconds: int) -> Channel:
    form, offset, gain = night.described.export, 0.0, 1.0
    samples, least, high, own_rate_hz = _Extent.of(_main_wave(night), form.gap_s)
    if samples < 2:
        raise _no_samples(night)
    if form.scale:
        low, high = form.scale
    else:
        # The unit is unknown, and the header has but eight characters for a range.
        if not ((span := high - least) > 0.01 and max(-least, high) < min(5e5, 1000 * span)):
            offset, gain, least, high = least, 1 / (span or 1), 0, 1
        low = least - (high - least) / 4  # well clear, so that no viewer shows breathing
    rate_hz, above_gaps = form.rate_hz or own_rate_hz, low + 2 * (high - low) / _STEPS

    def blocks() -> Iterator[Floats]:
        for values in _on_grid(night, seconds, rate_hz):
            yield ((values - offset) * gain).clip(above_gaps, high)

    return Channel(
        label=form.label,
        rate_hz=rate_hz,
        blocks=blocks,
        physical=(low, high),
        unit=form.unit,
        transducer=GAP_MARK,
    )


def _readings(night: NightView, seconds: int, field: str) -> Iterator[Floats]:
    """The oximeter's reading at the end of each second, or NaN if it has gone stale."""
    nothing = Oximetry(np.array([-inf]), np.array([np.nan]), np.array([np.nan]))
    for from_s, to_s, oxygen in _by_block(night.oxygen(), nothing, seconds):
        ends_s = np.arange(from_s, to_s) + 1.0
        held = np.searchsorted(oxygen.times_s, ends_s) - 1
        is_fresh = ends_s - oxygen.times_s[held] <= HELD_S
        yield np.where(is_fresh, getattr(oxygen, field)[held], np.nan)


def _oxygen_channel(
    night: NightView, seconds: int, field: str, label: str, unit: str, top: int
) -> Channel:
    return Channel(
        label=label,
        rate_hz=1,
        blocks=partial(_readings, night, seconds, field),
        physical=(0, top),
        digital=(0, 10 * top),
        unit=unit,
        transducer=GAP_MARK,
    )


def _probability_channel(night: NightView, seconds: int) -> Channel:
    def blocks() -> Iterator[Floats]:
        chances = {minute.index: minute.apnea_probability for minute in night.minutes}
        for from_s in range(0, seconds, BLOCK_S):
            times_s = range(from_s, min(from_s + BLOCK_S, seconds))
            yield np.array([chances.get(at_s // 60) for at_s in times_s], float)

    return Channel(label="Model prob", rate_hz=1, blocks=blocks, physical=(-1, 1))


def _gaps(channel: Channel) -> list[Annotation]:
    edges, passed, was_gap = [], 0, False
    for values in channel.blocks():
        is_gap = np.isnan(values)
        edges += (passed + np.flatnonzero(np.diff(is_gap, prepend=was_gap))).tolist()
        passed, was_gap = passed + len(values), is_gap[-1]
    times_s = [edge / channel.rate_hz for edge in edges + [passed] * bool(was_gap)]
    text = f"Gap: no signal in {channel.label}"
    return [
        Annotation(round(from_s, 3), round(to_s - from_s, 3), text)
        for from_s, to_s in zip(times_s[::2], times_s[1::2], strict=True)
    ]


def _findings(night: NightView) -> list[Annotation]:
    notes = [Annotation(e.onset_s, e.duration_s, f"Eupnea {e.kind}") for e in night.events]
    for reason, run in groupby(night.minutes, lambda minute: minute.unscored_reason):
        if reason:
            indices = [minute.index for minute in run]
            notes.append(Annotation(indices[0] * 60, len(indices) * 60, f"Unscored: {reason}"))
    origin = "Simulated night. " if night.origin == "demo" else ""
    return [*notes, Annotation(0, None, f"{origin}Model-labelled by Eupnea; no diagnosis")]
