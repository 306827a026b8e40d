"""The sensors of a run, and the streams that come from them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from eupnea.live.intake import Intake, Packet
from eupnea.signals import SIGNALS, load
from eupnea.streams import Stream
from eupnea_bridge.readings import Link, LinkChange
from eupnea_bridge.sensors import Sensor

STDIN = Sensor("stdin", "standard input", "open-belt")
SIMULATED = Sensor("demo", "Simulated strap", "strap")


@dataclass
class Connection:
    """What is known of one sensor's link."""

    change: LinkChange = field(default=LinkChange(Link.SEARCHING))
    battery_percent: int | None = None


@dataclass(frozen=True)
class Input:
    stream: Stream
    intake: Intake[Any]


class Inputs:
    """`beside` names the sensor of a second signal; by default it is the main one."""

    def __init__(self, signal: str, sensor: Sensor, beside: Mapping[str, Sensor]) -> None:
        self.main = _input_of(signal, sensor)
        self.others = {
            name: _input_of(name, beside.get(name, sensor))
            for name in SIGNALS[signal].family.beside
        }

    def join(self, signal: str, sensor: Sensor) -> None:
        if signal in self.others:
            self.others[signal] = _input_of(signal, sensor)

    def find(self, packet: Packet, beside: str | None) -> Input | None:
        if not beside and isinstance(packet, self.main.intake.takes):
            return self.main
        return next((e for e in self.others.values() if isinstance(packet, e.intake.takes)), None)


def _input_of(signal: str, sensor: Sensor) -> Input:
    intake = SIGNALS[signal].intake
    assert intake, f"{signal} has no live sensor"
    return Input(stream_of(signal, sensor), load(intake)(may_run_ahead=sensor == STDIN))


def stream_of(signal: str, sensor: Sensor) -> Stream:
    return Stream(signal, sensor.address, sensor.name, sensor.kind)
