"""Tells from channels' names what they hold, and picks one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from eupnea.errors import InputError
from eupnea.signals import SIGNALS
from eupnea.sources.files.request import Request


class _Name(NamedTuple):
    rank: tuple[int, int]
    signal: str
    pattern: str


_RANKED = [
    (pattern in each.vague_names, _Name((each.preference, place), each.name, pattern))
    for each in SIGNALS.values()
    for place, pattern in enumerate(each.channel_names + each.vague_names)
]
# A name takes the first pattern that it matches.
_NAMES = [name for _, name in sorted(_RANKED, key=lambda pair: pair[0])]
_NOT_A_WAVE = r"rate|\b[br]pm\b|per min|event|lim|interval|\bhr\b|\brr\b|leak|emg|\btemp\b"
_NOT_A_WAVE += r"|reminder|alarm|\bstat(us)?\b|quality|tilt|valid|flag|conf|/ ?min"


@dataclass(frozen=True)
class Channel:
    index: int
    name: str
    rate_hz: float = 0
    """The sampling rate; 0 in a table, whose rate is found later."""
    unit: str = ""


@dataclass(frozen=True)
class Choice:
    """The channel that was picked for scoring, and the signal that it holds."""

    channel: Channel
    signal: str
    notes: tuple[str, ...]
    others: tuple[str, ...]
    """The names of the channels that would also do, the best first."""


def _pattern_of(name: str) -> _Name | None:
    name = name.lower().replace("_", " ")
    if re.search(_NOT_A_WAVE, name):
        return None
    return next((each for each in _NAMES if re.search(each.pattern, name)), None)


def signal_of(name: str) -> str | None:
    return None if (pattern := _pattern_of(name)) is None else pattern.signal


def joiners_among(names: Sequence[str]) -> tuple[str, ...]:
    """The signals among these channels that are scored beside another."""
    found = dict.fromkeys(filter(None, map(signal_of, names)))
    return tuple(name for name in found if SIGNALS[name].is_fused)


def _rates_of(signal: str) -> tuple[float, float]:
    return SIGNALS[signal].rates_hz or (1, 0)


def rate_fits(signal: str, rate_hz: float) -> bool:
    low, high = _rates_of(signal)
    return low * 0.97 <= rate_hz <= high * 1.03


def check_rate(where: object, signal: str, rate_hz: float) -> None:
    if not rate_fits(signal, rate_hz):
        low, high = _rates_of(signal)
        raise InputError(f"{where}: sampled at {rate_hz:.4g} Hz; {signal} needs {low} to {high} Hz")


def find_named(path: Path, names: Sequence[str], wanted: str) -> int:
    """The index of the one name that equals, or else contains, `wanted`; or its number from 1."""
    key = wanted.strip().casefold()
    found = [n for n, name in enumerate(names) if name.casefold() == key][:1]
    if not found and key.isdecimal() and 1 <= int(key) <= len(names):
        return int(key) - 1
    found = found or [n for n, name in enumerate(names) if key in name.casefold()]
    if len(found) != 1:
        raise InputError(
            f"{path}: no one channel is called {wanted!r}; choose from {listed(names)}, "
            f"or give its number from 1 to {len(names)}"
        )
    return found[0]


def listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names[:24] if any(names)) or "none"


def choose_channel(path: Path, channels: Sequence[Channel], request: Request) -> Choice:
    names = [channel.name for channel in channels]
    if request.signal and not SIGNALS[request.signal].channel_names:
        raise InputError(f"{path}: no {request.signal} in it; its channels are {listed(names)}")
    ranked = sorted(
        (pattern.rank, channel.index, pattern.signal, channel)
        for channel in channels
        if (pattern := _pattern_of(channel.name)) is not None
    )
    usable = [
        (signal, c) for _, _, signal, c in ranked if not c.rate_hz or rate_fits(signal, c.rate_hz)
    ]
    fitting = [c for signal, c in usable if request.signal in (None, signal)]
    fitting = fitting or [c for _, _, signal, c in ranked if request.signal in (None, signal)]
    if request.channel:
        channel = channels[find_named(path, names, request.channel)]
    elif fitting or (request.signal and len(channels) == 1):
        channel = (fitting or channels)[0]
    else:
        raise InputError(
            f"{path}: no {request.signal or 'breathing, ECG or oxygen'} channel "
            f"among {listed(names)}. Heart rate alone can't be scored; "
            "if a channel does fit, give --channel and --signal."
        )
    if not (signal := request.signal or signal_of(channel.name) or ""):
        raise InputError(f"{path}: say with --signal what channel {channel.name!r} holds")
    notes = []
    if channel.rate_hz:
        check_rate(f"{path}: channel {channel.name!r}", signal, channel.rate_hz)
        notes.append(f"{channel.rate_hz:.4g} Hz")
    if others := [f"{c.name!r} ({kind})" for kind, c in usable if c != channel]:
        notes.append(f"also usable with --channel: {', '.join(others)}")
    return Choice(channel, signal, tuple(notes), tuple(c.name for c in fitting if c != channel))
