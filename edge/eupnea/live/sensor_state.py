"""What is known of the sensor in one role: its link, its battery, and whether it is worn."""

from typing import Any

from eupnea.live.packet_adapters import PACKET_ADAPTERS, PacketAdapter
from eupnea.live.roles import Role
from eupnea.streams import Stream
from eupnea_bridge.readings import Link, LinkChange
from eupnea_bridge.sensors import Sensor

STDIN = Sensor("stdin", "standard input", "open-belt")
"""Stands for a belt whose samples are piped in."""
SIMULATED = Sensor("demo", "Simulated strap", "strap")
"""Stands for the strap of the demo's live night."""


def stream_of(signal: str, sensor: Sensor) -> Stream:
    return Stream(signal, sensor.address, sensor.name, sensor.kind)


class SensorState:
    """The sensor that fills a role, if any, with its link, its battery and its packet adapters."""

    def __init__(self, role: Role) -> None:
        self.role = role
        self.sensor: Sensor | None = None
        self.attached_s = 0.0
        """When the sensor took the role, on the steady clock."""
        self.last_link_change = LinkChange(Link.SEARCHING)
        self.battery_percent: int | None = None
        self.adapters: dict[Stream, PacketAdapter[Any]] = {}
        self._battery_is_from_old_link = False

    def attach(self, sensor: Sensor, now_s: float) -> None:
        """Give the role to a sensor, and drop the adapters of any other.

        A sensor that comes back keeps its adapters. A belt's has learnt the size of the sleeper's
        breaths, by which it tells them from the belt lying on a table.
        """
        self.sensor = sensor
        self.attached_s = now_s
        self.adapters = {
            stream: adapter
            for stream, adapter in self.adapters.items()
            if stream == stream_of(stream.signal, sensor)
        }

    def detach(self) -> None:
        self.note_link(LinkChange(Link.SEARCHING))
        self.sensor = None
        self.battery_percent = None

    def adapter_for(self, stream: Stream) -> PacketAdapter[Any]:
        """Return the stream's adapter, which is made when it is first needed."""
        if stream not in self.adapters:
            adapter_type = PACKET_ADAPTERS[stream.signal]
            self.adapters[stream] = adapter_type(may_run_ahead=self.sensor == STDIN)
        return self.adapters[stream]

    @property
    def primary_adapter(self) -> PacketAdapter[Any] | None:
        """The adapter for the sensor's own signal, as opposed to an accelerometer inside it."""
        if self.sensor is None or not self.sensor.signal:
            return None
        return self.adapter_for(stream_of(self.sensor.signal, self.sensor))

    def note_link(self, change: LinkChange) -> None:
        """Record the link's new status. Without a connection, skin contact is unknown."""
        self.last_link_change = change
        if change.link is not Link.CONNECTED:
            self._battery_is_from_old_link = True
            for adapter in self.adapters.values():
                adapter.contact = None

    def note_battery(self, percent: int) -> None:
        self.battery_percent = percent
        self._battery_is_from_old_link = False

    def forget_old_battery(self) -> None:
        """Forget a battery level that was read over a link that has since ended.

        Call this only between nights. During one, a low level is the likely cause of the loss.
        """
        if self._battery_is_from_old_link:
            self.battery_percent = None

    def describe(self) -> dict[str, Any]:
        """Return this sensor's entry in the `sensors` of a `state` message."""
        signal = self.role.signal
        if signal is None and self.sensor:
            signal = self.sensor.signal
        adapter = self.primary_adapter
        problem = self.last_link_change.detail
        if adapter and adapter.problem:
            problem = adapter.problem
        return {
            "signal": signal,
            "sensor": self.sensor.name if self.sensor else None,
            "link": self.last_link_change.link,
            "contact": adapter.contact if adapter else None,
            "battery_percent": self.battery_percent,
            "problem": problem,
        }
