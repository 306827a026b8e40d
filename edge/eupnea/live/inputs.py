"""The sensors of a run, and the streams that come from them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from eupnea.live.intake import Intake, Packet
from eupnea.signals import SIGNALS, load
from eupnea.streams import Stream
from eupnea_bridge.readings import Link, LinkChange
from eupnea_bridge.sensors import KINDS, Sensor

STDIN = Sensor("stdin", "standard input", "open-belt")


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

    def __init__(self, sensor: Sensor, beside: Mapping[str, Sensor]) -> None:
        main = KINDS[sensor.kind].signal
        self.main = _input_of(main, sensor)
        others = [_input_of(name, beside.get(name, sensor)) for name in SIGNALS[main].family.beside]
        self._by_origin = {
            (each.stream.sensor_address, each.intake.takes): each for each in (self.main, *others)
        }

    def find(self, packet: Packet, sensor: Sensor | None) -> Input | None:
        address = sensor.address if sensor else self.main.stream.sensor_address
        return self._by_origin.get((address, type(packet)))


def _input_of(signal: str, sensor: Sensor) -> Input:
    intake = SIGNALS[signal].intake
    assert intake, f"{signal} has no live sensor"
    return Input(
        Stream(signal, sensor.address, sensor.name, sensor.kind),
        load(intake)(may_run_ahead=sensor == STDIN),
    )
