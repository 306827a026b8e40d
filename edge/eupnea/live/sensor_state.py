"""What is known of the sensor in one role: its link, its battery, and whether it is worn."""

from typing import Any

from eupnea.live.packet_adapters import PACKET_ADAPTERS, PacketAdapter
from eupnea.live.roles import Role
from eupnea.streams import Stream
from eupnea_bridge.readings import Link, LinkChange
from eupnea_bridge.sensors import Sensor

STDIN = Sensor("stdin", "standard input", "open-belt")
SIMULATED = Sensor("demo", "Simulated strap", "strap")


def stream_of(signal: str, sensor: Sensor) -> Stream:
    return Stream(signal, sensor.address, sensor.name, sensor.kind)


class SensorState:
    def __init__(self, role: Role) -> None:
        self.role, self.attached_s = role, 0.0
        self.sensor: Sensor | None = None
        self.change = LinkChange(Link.SEARCHING)
        self.battery_percent: int | None = None
        self.intakes: dict[Stream, PacketAdapter[Any]] = {}
        self._has_old_level = False

    def attach(self, sensor: Sensor, now_s: float) -> None:
        """The same sensor keeps its intakes, which know a belt's breathing from its table."""
        self.sensor, self.attached_s = sensor, now_s
        self.intakes = {s: e for s, e in self.intakes.items() if s == stream_of(s.signal, sensor)}

    def detach(self) -> None:
        self.note_link(LinkChange(Link.SEARCHING))
        self.sensor = self.battery_percent = None

    def intake(self, stream: Stream) -> PacketAdapter[Any]:
        if stream not in self.intakes:
            self.intakes[stream] = PACKET_ADAPTERS[stream.signal](
                may_run_ahead=self.sensor == STDIN
            )
        return self.intakes[stream]

    @property
    def own_intake(self) -> PacketAdapter[Any] | None:
        """That of the sensor's own signal, and not of an accelerometer in it."""
        sensor = self.sensor
        return self.intake(stream_of(sensor.signal, sensor)) if sensor and sensor.signal else None

    def note_link(self, change: LinkChange) -> None:
        self.change = change
        if change.link is not Link.CONNECTED:
            self._has_old_level = True
            for intake in self.intakes.values():
                intake.contact = None

    def note_battery(self, percent: int) -> None:
        self.battery_percent, self._has_old_level = percent, False

    def forget_old_battery(self) -> None:
        """Forgets a level from a link that has ended. In a night it stays, as a likely cause."""
        if self._has_old_level:
            self.battery_percent = None

    def describe(self) -> dict[str, Any]:
        """Its entry in the `sensors` of a `state`."""
        sensor, intake = self.sensor, self.own_intake
        return {
            "signal": self.role.signal or (sensor and sensor.signal),
            "sensor": sensor and sensor.name,
            "link": self.change.link,
            "contact": intake and intake.contact,
            "battery_percent": self.battery_percent,
            "problem": (intake and intake.problem) or self.change.detail,
        }
