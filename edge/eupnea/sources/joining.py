"""Joins several recordings into one night.

Parts of the same signal are put end to end. One signal then becomes the main one, and the others
are aligned with it and streamed beside it.
"""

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
from eupnea.sources.recording import Recording, load_samples
from eupnea.streams import Stream, interleaved

# An oximeter averages its pulse, which trails the heart by 3 to 12 s on a real ring. A lag between
# these two is put down to that, and not to a wrong clock.
_LEAST_NORMAL_LAG_S = -6
_MOST_NORMAL_LAG_S = 16
# A stream that begins this much before the main one is trimmed: a few early seconds are not worth
# moving the main signal's minutes for.
_LONGEST_TRIMMED_LEAD_S = 15
# Between two parts of the same signal.
_LONGEST_OVERLAP_S = 60
_LONGEST_BREAK_S = 12 * 3600


class _Part(NamedTuple):
    """One of several recordings of the same signal, in its place on the night's time axis."""

    recording: Recording
    offset_s: float
    kept_from_s: float
    """Where the earlier parts end. Samples before that overlap them, and are dropped."""


class _Aligned(NamedTuple):
    """A recording of a further signal, in its place on the main recording's time axis."""

    recording: Recording
    offset_s: float
    remarks: tuple[str, ...] = ()
    """Sentences on how the offset was found."""
    clock_correction_s: float = 0.0


def join(recordings: Sequence[Recording], *, one_clock: bool = False) -> Recording:
    """Join the recordings of one night into one, or refuse if they don't belong together.

    With `one_clock` they are channels of one record, which need no aligning.
    """
    parts_by_signal: dict[str, list[Recording]] = {}
    for recording in recordings:
        parts_by_signal.setdefault(recording.signal, []).append(recording)
    one_per_signal = [_join_end_to_end(parts) for parts in parts_by_signal.values()]

    main = _choose_main(one_per_signal)
    others = [recording for recording in one_per_signal if recording is not main]
    if not others:
        return main
    if one_clock:
        aligned = [_Aligned(other, offset_s=0) for other in others]
    else:
        aligned = [_align(other, main) for other in others]
    return _join_side_by_side(main, aligned, recordings[0].name)


def timed_from(recording: Recording, start: datetime) -> Recording:
    """Count a recording's times from another start, and drop what comes before that.

    A recording without a date is taken to begin at `start`.
    """
    offset_s = _seconds_between(start, recording.start or start)
    duration_s = recording.duration_s + offset_s

    def chunks() -> Iterator[Chunk]:
        yield from _shifted_samples(recording, offset_s)
        yield Tick(duration_s)

    return replace(recording, start=start, duration_s=duration_s, chunks=chunks)


def _choose_main(recordings: Sequence[Recording]) -> Recording:
    """Return the first recording beside whose signal all the others can be scored."""
    for candidate in recordings:
        may_join = SIGNALS[candidate.signal].family.beside
        if all(other is candidate or other.signal in may_join for other in recordings):
            return candidate
    titles = " and ".join(SIGNALS[recording.signal].title for recording in recordings)
    raise InputError(
        f"{titles} can't be scored together. "
        "Oxygen joins any one signal, and an accelerometer joins heartbeats."
    )


def _seconds_between(earlier: datetime, later: datetime) -> float:
    """Return the time that really passed, which goes by UTC so that a change of clock counts."""
    return (later.astimezone(UTC) - earlier.astimezone(UTC)).total_seconds()


def _shifted_samples(recording: Recording, offset_s: float, from_s: float = 0) -> Iterator[Samples]:
    """Yield a recording's samples with `offset_s` added to their times, from `from_s` on."""
    for chunk in recording.chunks():
        if not isinstance(chunk, Tick):
            moved = shifted(chunk, offset_s)
            yield moved[moved.times_s >= from_s]


def _join_end_to_end(recordings: list[Recording]) -> Recording:
    """Join recordings of the same signal in the order of their starts, with gaps between them."""
    if len(recordings) == 1:
        return recordings[0]
    parts, duration_s = _line_up(recordings)

    def chunks() -> Iterator[Chunk]:
        for part in parts:
            yield from _shifted_samples(part.recording, part.offset_s, part.kept_from_s)
        yield Tick(duration_s)

    remarks: list[str] = []
    for recording in recordings:
        remarks += recording.remarks
    earliest, *later = [part.recording for part in parts]
    return replace(
        _with_notes_on(earliest, later, introduced_by="then"),
        name=recordings[0].name,
        duration_s=duration_s,
        chunks=chunks,
        remarks=tuple(dict.fromkeys(remarks)),  # each once, in order
        treated=all(recording.treated for recording in recordings),
    )


def _line_up(recordings: list[Recording]) -> tuple[list[_Part], float]:
    """Place recordings on a time axis that begins with the earliest, and also return its length.

    They are refused if they overlap by much, or lie too far apart to be one night.
    """
    starts_s = _starts_after_first(recordings)
    earliest_s = min(starts_s)
    in_order = sorted(range(len(recordings)), key=lambda index: starts_s[index])
    parts = []
    end_s = 0.0
    for index in in_order:
        recording = recordings[index]
        offset_s = starts_s[index] - earliest_s
        break_s = offset_s - end_s
        if break_s < -_LONGEST_OVERLAP_S:
            overlap = format_duration(-break_s)
            raise InputError(f"{recording.name} overlaps another part by {overlap}")
        if break_s > _LONGEST_BREAK_S:
            raise InputError(f"{recording.name} is another night: {format_duration(break_s)} later")
        parts.append(_Part(recording, offset_s, kept_from_s=end_s))
        end_s = max(offset_s + recording.duration_s, end_s)
    return parts, end_s


def _starts_after_first(recordings: list[Recording]) -> list[float]:
    """Return how many seconds after the first in the list each recording began."""
    starts = []
    for recording in recordings:
        if not recording.start:
            raise InputError(
                f"{recording.name} has no clock, so it can't be put in line with another part of "
                f"{SIGNALS[recording.signal].title}"
            )
        starts.append(recording.start)
    return [_seconds_between(starts[0], start) for start in starts]


def _with_notes_on(
    recording: Recording, added: Sequence[Recording], *, introduced_by: str
) -> Recording:
    """Add a note that describes each added recording. That of a damaged one is a warning too."""
    notes = list(recording.notes)
    warnings = list(recording.warnings)
    for other in added:
        note = f"{introduced_by} {other.describe()}"
        notes.append(note)
        if other.warnings:
            warnings.append(note)
    return replace(recording, notes=tuple(notes), warnings=tuple(warnings))


def _align(other: Recording, main: Recording) -> _Aligned:
    """Find when another signal's recording began, in seconds after the main one.

    The clocks tell, or else both are taken to begin together. An oximeter's pulse overrules that
    if it matches the heartbeats at a clearly different offset.
    """
    if main.start and other.start:
        both_dated = True
        by_clock_s = _seconds_between(main.start, other.start)
    else:
        both_dated = False
        by_clock_s = 0

    by_pulse_s = _offset_by_pulse(other, main, by_clock_s)
    if by_pulse_s is None:
        _check_overlap(other, main, by_clock_s)
        remarks = () if both_dated else ("The files were aligned by their starts.",)
        return _Aligned(other, by_clock_s, remarks)

    lag_s = by_clock_s - by_pulse_s
    if _LEAST_NORMAL_LAG_S <= lag_s <= _MOST_NORMAL_LAG_S:
        remark = "The oximeter's pulse keeps time with the heartbeats."
        return _Aligned(other, by_clock_s, (remark,))
    remark = _describe_correction(lag_s, both_dated=both_dated)
    return _Aligned(other, by_pulse_s, (remark,), clock_correction_s=-lag_s)


def _check_overlap(other: Recording, main: Recording, offset_s: float) -> None:
    begins_too_late = offset_s >= main.duration_s
    ends_too_early = offset_s + other.duration_s <= 0
    if begins_too_late or ends_too_early:
        raise InputError(
            f"{main.name} began at {main.start:%Y-%m-%d %H:%M} and {other.name} at "
            f"{other.start:%Y-%m-%d %H:%M}: they don't overlap, so they are not one night"
        )


def _describe_correction(lag_s: float, *, both_dated: bool) -> str:
    """Word the correction of an oximeter whose pulse seemed to trail the heart by `lag_s`."""
    size_s = abs(lag_s)
    size = f"{size_s:.0f} s" if size_s < 3600 else format_duration(size_s)
    if both_dated:
        direction = "fast" if lag_s > 0 else "slow"
        fault = f"clock was {size} {direction}"
    else:
        direction = "earlier" if lag_s > 0 else "later"
        fault = f"file began {size} {direction}"
    return f"By its pulse, the oximeter's {fault}; that was corrected."


def _offset_by_pulse(other: Recording, main: Recording, by_clock_s: float) -> float | None:
    """Return the offset at which an oximeter's pulse matches the main recording's heartbeats.

    It is None if there is no match, or the two are not an oximeter and heartbeats.
    """
    is_oximeter = SAMPLE_TYPES[other.signal] is Oximetry
    has_heartbeats = SIGNALS[main.signal].family is HEARTBEATS
    if not (is_oximeter and has_heartbeats):
        return None
    converter = converter_for(main.signal)  # which finds the beats, if the signal is an ECG
    beats = []
    for chunk in main.chunks():
        converted = converter.push(chunk)
        if isinstance(converted, Beats):
            beats.append(converted)
    if not beats:
        return None
    return find_offset(concatenate(beats), load_samples(other, Oximetry), by_clock_s)


def _join_side_by_side(main: Recording, others: list[_Aligned], name: str) -> Recording:
    """Merge the main recording and those aligned with it into one that streams them all."""
    # If another stream began well before the main one, the night begins `lead_s` earlier.
    lead_s = max(-other.offset_s for other in others)
    if lead_s <= _LONGEST_TRIMMED_LEAD_S:
        lead_s = 0
    other_ends_s = [other.offset_s + other.recording.duration_s for other in others]
    duration_s = lead_s + max(main.duration_s, *other_ends_s)

    def chunks() -> Iterator[Chunk]:
        beside = [_shifted_samples(other.recording, other.offset_s + lead_s) for other in others]
        yield from interleaved(_shifted_samples(main, lead_s), beside, end_s=duration_s)

    remarks = list(main.remarks)
    clock_correction_s = main.clock_correction_s
    for other in others:
        remarks += other.recording.remarks
        remarks += other.remarks
        if other.clock_correction_s:
            clock_correction_s = other.clock_correction_s
    added = [other.recording for other in others]
    return replace(
        _with_notes_on(main, added, introduced_by="with"),
        name=name,
        duration_s=duration_s,
        start=_start_of_night(main, others, lead_s),
        chunks=chunks,
        beside=tuple(Stream(recording.signal) for recording in added),
        also_holds=(),
        treated=main.treated or any(recording.treated for recording in added),
        remarks=tuple(remarks),
        clock_correction_s=clock_correction_s,
    )


def _start_of_night(main: Recording, others: list[_Aligned], lead_s: float) -> datetime | None:
    """Date a night that begins `lead_s` before its main recording, by the first clock there is."""
    if main.start and not lead_s:
        return main.start
    for aligned in (_Aligned(main, offset_s=0), *others):
        start = aligned.recording.start
        if start:
            into_night = timedelta(seconds=aligned.offset_s + lead_s)
            return (start.astimezone(UTC) - into_night).astimezone(start.tzinfo)
    return None
