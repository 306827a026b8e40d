"""A few seconds of a sensor's signal, by which someone can tell that it is theirs."""

import time
from contextlib import suppress
from queue import Empty, Queue

from eupnea_bridge.clock import Clock
from eupnea_bridge.link import PAIRING_NOW, SensorLink
from eupnea_bridge.radio import Radio
from eupnea_bridge.readings import BeltSamples, Heartbeats, LinkChange, Reading, Saturation
from eupnea_bridge.sensors import Sensor

_FIRST_READING_S = 30
_LINE_EVERY_S = 0.45
_BAR = 40


def show(sensor: Sensor, adapter: str | None, seconds: float) -> bool:
    """Prints a sensor's signal for some seconds. True if it was usable."""
    waiting: Queue[Reading] = Queue()
    radio = Radio(adapter)
    radio.add(SensorLink(sensor, waiting.put, Clock(), radio.limits, may_pair=True))
    until_s, shown_s, usable = time.monotonic() + _FIRST_READING_S, 0.0, False
    levels: list[float] = []
    paired = False
    try:
        while (now_s := time.monotonic()) < until_s:
            with suppress(Empty):
                line, is_usable = _line_of(waiting.get(timeout=0.2), levels)
                if line == PAIRING_NOW and not paired:  # it takes a link of its own
                    paired, until_s, shown_s = True, now_s + _FIRST_READING_S, 0.0
                if is_usable and not usable:
                    usable, until_s = True, now_s + seconds
                if line and now_s - shown_s >= _LINE_EVERY_S:
                    shown_s = now_s
                    print(f"  {line}", flush=True)
    finally:
        radio.close()
    return usable


def _line_of(reading: Reading, levels: list[float]) -> tuple[str | None, bool]:
    match reading:
        case Heartbeats(bpm=bpm, intervals_s=intervals, contact=contact) if contact is not False:
            beats = ", ".join(f"{1000 * each:.0f} ms" for each in intervals) or "no interval"
            return f"heart rate {bpm} a minute ({beats})", bool(intervals)
        case Heartbeats():
            return "no contact with the skin: moisten the strap", False
        case Saturation(percent=None, worn=worn):
            return "settling" if worn else "no finger in it", False
        case Saturation(percent=percent, pulse_bpm=pulse):
            return f"oxygen {percent:.0f}%" + (
                f", pulse {pulse:.0f} a minute" if pulse else ""
            ), True
        case BeltSamples(values=values):
            levels += [value for value in values if value == value]
            low, high = min(levels, default=0), max(levels, default=0)
            share = (levels[-1] - low) / (high - low) if high > low else 0
            return f"breathing |{'#' * round(share * _BAR):{_BAR}}|", True
        case LinkChange(detail=str(detail)):
            return detail, False
    return None, False
