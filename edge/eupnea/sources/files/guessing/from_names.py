"""Tells from channels' names what they hold, and picks the one to score."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from eupnea.errors import FileError
from eupnea.signals import SIGNALS
from eupnea.sources.files.request import Request

# Words that show a channel to hold no signal, though it may be named after one, as "Resp rate"
# and "SpO2 status" are.
_NOT_A_SIGNAL = (
    r"rate|\b[br]pm\b|per min|event|lim|interval|\bhr\b|\brr\b|leak|emg|\btemp\b"
    r"|reminder|alarm|\bstat(us)?\b|quality|tilt|valid|flag|conf|/ ?min"
)
_EMPTY_RANGE_HZ = (1, 0)  # for a signal that is not sampled at a rate, so that none fits
_MOST_NAMES_SHOWN = 24
_LONGEST_NAME_SHOWN = 40


@dataclass(frozen=True)
class Channel:
    """One of a file's channels, or one of a table's columns."""

    index: int
    name: str
    rate_hz: float = 0
    """The sampling rate; 0 in a table, whose rate is found later."""
    unit: str = ""


@dataclass(frozen=True)
class ChannelChoice:
    """The channel that was picked for scoring, and the signal that it holds."""

    channel: Channel
    signal: str
    notes: tuple[str, ...]
    others: tuple[str, ...]
    """The names of the channels that would also do, the best first."""


class _NamePattern(NamedTuple):
    """A pattern for the names of one signal's channels."""

    pattern: str
    signal: str
    rank: tuple[int, int]
    """The signal's preference, then the pattern's place among its others. The lowest is best."""


class _Candidate(NamedTuple):
    """A channel whose name shows a signal."""

    channel: Channel
    signal: str
    rank: tuple[int, int]

    @property
    def is_usable(self) -> bool:
        """Whether its rate suits its signal, or is not yet known."""
        return not self.channel.rate_hz or rate_fits(self.signal, self.channel.rate_hz)


def _all_name_patterns() -> list[_NamePattern]:
    """Return every signal's patterns in the order in which they are tried, the vague ones last."""
    clear = []
    vague = []
    for signal in SIGNALS.values():
        for place, pattern in enumerate(signal.channel_names + signal.vague_names):
            name_pattern = _NamePattern(pattern, signal.name, rank=(signal.preference, place))
            if pattern in signal.vague_names:
                vague.append(name_pattern)
            else:
                clear.append(name_pattern)
    return clear + vague


_NAME_PATTERNS = _all_name_patterns()


def _first_pattern_matching(name: str) -> _NamePattern | None:
    name = name.lower().replace("_", " ")
    if re.search(_NOT_A_SIGNAL, name):
        return None
    for name_pattern in _NAME_PATTERNS:
        if re.search(name_pattern.pattern, name):
            return name_pattern
    return None


def signal_of(name: str) -> str | None:
    """Return the signal that a channel of this name holds, or None if the name shows none."""
    name_pattern = _first_pattern_matching(name)
    return name_pattern.signal if name_pattern else None


def fused_signals_among(names: Sequence[str]) -> tuple[str, ...]:
    """Return the signals among these channels that are scored beside another, as oxygen is."""
    fused_signals = []
    for name in names:
        signal = signal_of(name)
        if signal and SIGNALS[signal].is_fused and signal not in fused_signals:
            fused_signals.append(signal)
    return tuple(fused_signals)


def _rate_range_hz(signal: str) -> tuple[float, float]:
    return SIGNALS[signal].rates_hz or _EMPTY_RANGE_HZ


def rate_fits(signal: str, rate_hz: float) -> bool:
    """Whether a signal can be scored at this sampling rate, give or take 3%."""
    lowest_hz, highest_hz = _rate_range_hz(signal)
    return lowest_hz * 0.97 <= rate_hz <= highest_hz * 1.03


def check_rate(where: object, signal: str, rate_hz: float) -> None:
    """Refuse a sampling rate at which the signal can't be scored. `where` begins the message."""
    if not rate_fits(signal, rate_hz):
        lowest_hz, highest_hz = _rate_range_hz(signal)
        raise FileError(
            where, f"sampled at {rate_hz:.4g} Hz; {signal} needs {lowest_hz} to {highest_hz} Hz"
        )


def find_named(path: Path, names: Sequence[str], wanted: str) -> int:
    """Return the index of the channel that the user asked for with `--channel`.

    `wanted` is taken as a whole name, else as a number from 1, else as a part of just one name.
    """
    key = wanted.strip().casefold()
    folded_names = [name.casefold() for name in names]
    if key in folded_names:
        return folded_names.index(key)
    if key.isdecimal() and 1 <= int(key) <= len(names):
        return int(key) - 1
    containing = [index for index, name in enumerate(folded_names) if key in name]
    if len(containing) != 1:
        raise FileError(
            path,
            f"no one channel is called {wanted!r}; choose from {format_channel_names(names)}, "
            f"or give its number from 1 to {len(names)}",
        )
    return containing[0]


def format_channel_names(names: Sequence[str]) -> str:
    """Return channels' names as a list for a message, cut short where they are many or long."""
    if not any(names):
        return "none"
    return ", ".join(repr(name[:_LONGEST_NAME_SHOWN]) for name in names[:_MOST_NAMES_SHOWN])


def choose_channel(path: Path, channels: Sequence[Channel], request: Request) -> ChannelChoice:
    """Pick the channel to score: the one that the user named, or else the best by its name."""
    names = [channel.name for channel in channels]
    if request.signal and not SIGNALS[request.signal].channel_names:
        raise FileError(
            path, f"no {request.signal} in it; its channels are {format_channel_names(names)}"
        )
    candidates = _ranked_candidates(channels)
    suitable = _suitable_channels(candidates, request.signal)
    if request.channel:
        channel = channels[find_named(path, names, request.channel)]
    elif suitable:
        channel = suitable[0]
    elif request.signal and len(channels) == 1:
        channel = channels[0]
    else:
        raise FileError(
            path,
            f"no {request.signal or 'breathing, ECG or oxygen'} channel "
            f"among {format_channel_names(names)}. Heart rate alone can't be scored; "
            "if a channel does fit, give --channel and --signal.",
        )
    signal = request.signal or signal_of(channel.name)
    if not signal:
        raise FileError(path, f"say with --signal what channel {channel.name!r} holds")
    if channel.rate_hz:
        check_rate(f"{path}: channel {channel.name!r}", signal, channel.rate_hz)
    others = tuple(other.name for other in suitable if other != channel)
    return ChannelChoice(channel, signal, _notes_on(channel, candidates), others)


def _ranked_candidates(channels: Sequence[Channel]) -> list[_Candidate]:
    """Return the channels whose names show a signal, the best first."""
    candidates = []
    for channel in channels:
        name_pattern = _first_pattern_matching(channel.name)
        if name_pattern:
            candidates.append(_Candidate(channel, name_pattern.signal, name_pattern.rank))
    return sorted(candidates, key=lambda candidate: (candidate.rank, candidate.channel.index))


def _suitable_channels(candidates: list[_Candidate], wanted_signal: str | None) -> list[Channel]:
    """Return the usable channels of the wanted signal, or of any signal if that is None.

    If none is usable they are all returned, so that the error can say what is wrong with the best.
    """
    wanted = [candidate for candidate in candidates if wanted_signal in (None, candidate.signal)]
    usable = [candidate for candidate in wanted if candidate.is_usable]
    return [candidate.channel for candidate in usable or wanted]


def _notes_on(chosen: Channel, candidates: list[_Candidate]) -> tuple[str, ...]:
    """Return the notes that give the chosen channel's rate, and the other usable channels."""
    notes = []
    if chosen.rate_hz:
        notes.append(f"{chosen.rate_hz:.4g} Hz")
    alternatives = [
        f"{candidate.channel.name!r} ({candidate.signal})"
        for candidate in candidates
        if candidate.is_usable and candidate.channel != chosen
    ]
    if alternatives:
        notes.append(f"also usable with --channel: {', '.join(alternatives)}")
    return tuple(notes)
