"""Captured packets as the readings that the drivers made of them."""

from collections.abc import Callable

from eupnea_bridge.drivers import (
    berrymed,
    heart_rate,
    open_belt,
    polar,
    pulse_oximeter,
    vernier,
    viatom,
)
from eupnea_bridge.lines import LINE
from eupnea_bridge.readings import Acceleration, BeltSamples, RawPacket, Reading


class Decoder:
    """One for each connection."""

    def __init__(self, rate_hz: float | None = None) -> None:
        self._rate_hz = rate_hz
        self._sequencer, self._reassembler = open_belt.Sequencer(), vernier.Reassembler()
        self._polar_scale, self._vernier_channel = 1.0, 1
        self._oximeters: dict[str, Callable[[bytes, float], Reading | None]] = {
            viatom.REPLIES: viatom.Ring().add,
            viatom.S_REPLIES: viatom.RingS().add,
            berrymed.PACKETS: berrymed.Thinner().add,
            pulse_oximeter.CONTINUOUS: pulse_oximeter.parse_measurement,
        }

    def decode(self, packet: RawPacket) -> Reading | None:
        """Raises PacketError for a malformed one."""
        at_s, data = packet.arrival_s, packet.data
        if packet.source == LINE:
            line = open_belt.parse_line(data.decode(errors="replace"), self._rate_hz)
            return self._sequencer.accept(line, at_s)
        if parse := self._oximeters.get(packet.source):
            return parse(data, at_s)
        match packet.source:
            case heart_rate.MEASUREMENT:
                return heart_rate.parse_measurement(data, at_s)
            case open_belt.SAMPLES:
                return self._sequencer.accept(open_belt.parse_packet(data), at_s)
            case polar.CONTROL if data[:2] == b"\xf0" + polar.START[:1]:
                self._polar_scale = polar.parse_response(data).scale
            case polar.DATA:
                frame = polar.parse_frame(data, self._polar_scale)
                return Acceleration(at_s, polar.RATE_HZ, frame.milli_g)
            case vernier.CHOSEN_CHANNEL if data:
                self._vernier_channel = data[0]
            case vernier.RESPONSES:
                whole = self._reassembler.add(data, at_s)
                if whole and whole[0] == vernier.MEASUREMENT:
                    values = vernier.parse_measurement(whole, self._vernier_channel)
                    return BeltSamples(at_s, vernier.RATE_HZ, values) if values else None
        return None
