"""Shows a few seconds of a sensor's signal, by which someone can tell that it is theirs."""

import time
from contextlib import closing
from math import isnan
from queue import Empty, Queue

from eupnea_bridge.clock import Clock
from eupnea_bridge.link import SensorLink
from eupnea_bridge.radio import Radio
from eupnea_bridge.readings import BeltSamples, Heartbeats, LinkChange, Reading, Saturation
from eupnea_bridge.sensors import Sensor

_WAIT_FOR_SIGNAL_S = 30
_CHECK_DEADLINE_EVERY_S = 0.2
_LINE_EVERY_S = 0.45
_BAR_CHARACTERS = 40


def show(sensor: Sensor, adapter: str | None, seconds: float) -> bool:
    """Print a sensor's signal for some seconds, and return whether it was usable.

    If the sensor asks to be paired, that is done.
    """
    readings: Queue[Reading] = Queue()
    with closing(Radio(adapter)) as radio:
        radio.add(SensorLink(sensor, readings.put, Clock(), radio.limits, may_pair=True))
        return _print_readings(readings, seconds)


def _print_readings(readings: Queue[Reading], seconds: float) -> bool:
    """Print readings until `seconds` after the first usable one, and return whether one came."""
    deadline_s = time.monotonic() + _WAIT_FOR_SIGNAL_S
    last_line_s = 0.0
    has_signal = False
    has_waited_for_pairing = False
    belt_levels: list[float] = []
    while True:
        now_s = time.monotonic()
        if now_s >= deadline_s:
            return has_signal
        try:
            reading = readings.get(timeout=_CHECK_DEADLINE_EVERY_S)
        except Empty:
            continue

        begins_pairing = isinstance(reading, LinkChange) and reading.begins_pairing
        if begins_pairing and not has_waited_for_pairing:
            # Pairing takes a link of its own, so the wait starts again.
            has_waited_for_pairing = True
            deadline_s = now_s + _WAIT_FOR_SIGNAL_S
            last_line_s = 0.0  # so that this line is sure to be printed
        if _is_usable(reading) and not has_signal:
            has_signal = True
            deadline_s = now_s + seconds
        if isinstance(reading, BeltSamples):
            belt_levels += [value for value in reading.values if not isnan(value)]

        line = _describe(reading, belt_levels)
        if line and now_s - last_line_s >= _LINE_EVERY_S:
            last_line_s = now_s
            print(f"  {line}", flush=True)


def _is_usable(reading: Reading) -> bool:
    """Return whether a reading holds a signal that could be scored."""
    if isinstance(reading, Heartbeats):
        return reading.worn
    if isinstance(reading, Saturation):
        return reading.percent is not None
    return isinstance(reading, BeltSamples)


def _describe(reading: Reading, belt_levels: list[float]) -> str | None:
    """Return the line that shows a reading, or None if it has nothing to show."""
    match reading:
        case Heartbeats():
            return _describe_heartbeats(reading)
        case Saturation():
            return _describe_oxygen(reading)
        case BeltSamples():
            return _breathing_bar(belt_levels)
        case LinkChange():
            return reading.detail
    return None


def _describe_heartbeats(beats: Heartbeats) -> str:
    if beats.contact is False:
        return "no contact with the skin: moisten the strap"
    intervals = ", ".join(f"{1000 * interval_s:.0f} ms" for interval_s in beats.intervals_s)
    return f"heart rate {beats.bpm} a minute ({intervals or 'no interval'})"


def _describe_oxygen(reading: Saturation) -> str:
    if reading.percent is None:
        return "settling" if reading.worn else "no finger in it"
    line = f"oxygen {reading.percent:.0f}%"
    if reading.pulse_bpm:
        line += f", pulse {reading.pulse_bpm:.0f} a minute"
    return line


def _breathing_bar(levels: list[float]) -> str:
    """Draw the belt's latest level as a bar, between the lowest and the highest so far."""
    lowest = min(levels, default=0)
    highest = max(levels, default=0)
    share = (levels[-1] - lowest) / (highest - lowest) if highest > lowest else 0
    bar = "#" * round(share * _BAR_CHARACTERS)
    return f"breathing |{bar.ljust(_BAR_CHARACTERS)}|"
