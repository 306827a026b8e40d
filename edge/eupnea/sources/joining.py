"""One night from several recordings: parts of one signal end to end, and others beside it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from eupnea.errors import InputError
from eupnea.frontend.by_signal import converter_for
from eupnea.presentation.sentences.numbers import format_duration
from eupnea.samples import SAMPLE_TYPES, Beats, Chunk, Oximetry, Samples, Tick, concatenate, shifted
from eupnea.signals import HEARTBEATS, SIGNALS
from eupnea.sources.pulse_match import find_offset
from eupnea.sources.recording import Recording, joined
from eupnea.streams import Stream, interleaved

# An oximeter averages its pulse, which trails the heart by 3 to 12 s on a real ring.
_PULSE_LAGS_S = (-6, 16)
_TRIMMED_S = 15
_OVERLAP_S = 60
_LONGEST_BREAK_S = 12 * 3600


class _Placed(NamedTuple):
    recording: Recording
    offset_s: float
    remarks: tuple[str, ...] = ()


def join(recordings: Sequence[Recording], *, one_clock: bool = False) -> Recording:
    """With `one_clock` they are channels of one record, which need no aligning."""
    signals = list(dict.fromkeys(each.signal for each in recordings))
    wholes = [_end_to_end([each for each in recordings if each.signal == s]) for s in signals]
    for main in wholes:
        others = [each for each in wholes if each is not main]
        if all(each.signal in SIGNALS[main.signal].family.beside for each in others):
            placed = [_Placed(each, 0) if one_clock else _place(each, main) for each in others]
            return _side_by_side(main, placed, recordings[0].name) if placed else main
    raise InputError(
        f"{' and '.join(SIGNALS[each].title for each in signals)} can't be scored together. "
        "Oxygen joins any one signal, and an accelerometer joins heartbeats."
    )


def _seconds_between(earlier: datetime, later: datetime) -> float:
    return (later.astimezone(UTC) - earlier.astimezone(UTC)).total_seconds()


def _samples_of(recording: Recording, offset_s: float, from_s: float = 0) -> Iterator[Samples]:
    for chunk in recording.chunks():
        if not isinstance(chunk, Tick):
            moved = shifted(chunk, offset_s)
            yield moved[moved.times_s >= from_s]


def _end_to_end(parts: list[Recording]) -> Recording:
    if len(parts) == 1:
        return parts[0]
    if undated := [each.name for each in parts if not each.start]:
        raise InputError(
            f"{undated[0]} has no clock, so it can't be put in line with another part of "
            f"{SIGNALS[parts[0].signal].title}"
        )
    starts = [each.start for each in parts if each.start]
    offsets = [_seconds_between(starts[0], each) for each in starts]
    ordered = sorted(map(_Placed, parts, offsets), key=lambda each: each.offset_s)
    zero_s, ends_s = ordered[0].offset_s, [0.0]
    for part, offset_s, _ in ordered:
        if (break_s := offset_s - zero_s - ends_s[-1]) < -_OVERLAP_S:
            raise InputError(f"{part.name} overlaps another part by {format_duration(-break_s)}")
        if break_s > _LONGEST_BREAK_S:
            raise InputError(f"{part.name} is another night: {format_duration(break_s)} later")
        ends_s.append(max(offset_s - zero_s + part.duration_s, ends_s[-1]))

    def chunks() -> Iterator[Chunk]:
        for (part, offset_s, _), free_s in zip(ordered, ends_s, strict=False):
            yield from _samples_of(part, offset_s - zero_s, free_s)
        yield Tick(ends_s[-1])

    first, later = ordered[0].recording, [each.recording for each in ordered[1:]]
    return replace(
        first,
        name=parts[0].name,
        duration_s=ends_s[-1],
        chunks=chunks,
        notes=(*first.notes, *(f"then {each.describe()}" for each in later)),
        remarks=tuple(dict.fromkeys(remark for each in parts for remark in each.remarks)),
        treated=all(each.treated for each in parts),
    )


def begun_at(recording: Recording, start: datetime) -> Recording:
    """A dated recording with its times counted from another start, and nothing before that."""
    offset_s = _seconds_between(start, recording.start or start)
    duration_s = recording.duration_s + offset_s

    def chunks() -> Iterator[Chunk]:
        yield from _samples_of(recording, offset_s)
        yield Tick(duration_s)

    return replace(recording, start=start, duration_s=duration_s, chunks=chunks)


def _place(other: Recording, main: Recording) -> _Placed:
    dated = main.start and other.start
    offset_s = _seconds_between(main.start, other.start) if main.start and other.start else 0
    placed = _Placed(other, offset_s, () if dated else ("The files were aligned by their starts.",))
    if (found_s := _offset_by_pulse(other, main, offset_s)) is not None:
        error_s = offset_s - found_s
        if _PULSE_LAGS_S[0] <= error_s <= _PULSE_LAGS_S[1]:
            remark = "The oximeter's pulse keeps time with the heartbeats."
            return _Placed(other, offset_s, (remark,))
        size = f"{abs(error_s):.0f} s" if abs(error_s) < 3600 else format_duration(abs(error_s))
        fault = f"clock was {size} {'fast' if error_s > 0 else 'slow'}"
        fault = fault if dated else f"file began {size} {'earlier' if error_s > 0 else 'later'}"
        return _Placed(
            other, found_s, (f"By its pulse, the oximeter's {fault}; that was corrected.",)
        )
    if offset_s >= main.duration_s or offset_s + other.duration_s <= 0:
        raise InputError(
            f"{main.name} began at {main.start:%Y-%m-%d %H:%M} and {other.name} at "
            f"{other.start:%Y-%m-%d %H:%M}: they don't overlap, so they are not one night"
        )
    return placed


def _offset_by_pulse(other: Recording, main: Recording, by_clock_s: float) -> float | None:
    described = SIGNALS[main.signal]
    if SAMPLE_TYPES[other.signal] is not Oximetry or described.family is not HEARTBEATS:
        return None
    convert = converter_for(main.signal).push
    beats = [each for each in map(convert, main.chunks()) if isinstance(each, Beats)]
    return find_offset(concatenate(beats), joined(other, Oximetry), by_clock_s) if beats else None


def _side_by_side(main: Recording, others: list[_Placed], name: str) -> Recording:
    # A few early seconds are not worth moving the main signal's minutes for.
    lead_s = max(-each.offset_s for each in others)
    lead_s = lead_s if lead_s > _TRIMMED_S else 0
    duration_s = lead_s + max(main.duration_s, *(at + each.duration_s for each, at, _ in others))

    def chunks() -> Iterator[Chunk]:
        beside = [_samples_of(each, at + lead_s) for each, at, _ in others]
        yield from interleaved(_samples_of(main, lead_s), beside, end_s=duration_s)

    starts = (
        (each.start.astimezone(UTC) - timedelta(seconds=at + lead_s)).astimezone(each.start.tzinfo)
        for each, at, _ in (_Placed(main, 0), *others)
        if each.start
    )
    remarks = [remark for each in others for remark in (*each.recording.remarks, *each.remarks)]
    return replace(
        main,
        name=name,
        duration_s=duration_s,
        start=main.start if main.start and not lead_s else next(starts, None),
        chunks=chunks,
        beside=tuple(Stream(each.recording.signal) for each in others),
        also_holds=(),
        treated=main.treated or any(each.recording.treated for each in others),
        notes=(*main.notes, *(f"with {each.recording.describe()}" for each in others)),
        remarks=(*main.remarks, *remarks),
    )
