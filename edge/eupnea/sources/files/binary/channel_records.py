"""What EDF and WFDB share: several sampled channels, of which one becomes the recording."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from eupnea.errors import InputError
from eupnea.samples import Chunk, Tick, Wave
from eupnea.sources.files import oxygen_readings
from eupnea.sources.files.guessing.from_names import Channel, choose_channel, joiners_among
from eupnea.sources.files.guessing.mask_pressure import (
    marked,
    names_mask_pressure,
    share_of_therapy,
)
from eupnea.sources.files.request import Request
from eupnea.sources.recording import Recording, split


@dataclass(frozen=True, kw_only=True)
class ChannelRecord:
    """An EDF or WFDB file's channels, and the functions that read them."""

    path: Path
    name: str
    format: str
    channels: Sequence[Channel]
    waves: Callable[[Channel], Iterator[Wave]]
    duration_s: Callable[[Channel], float]
    start: datetime | None
    notes: Callable[[Channel], tuple[str, ...]]
    is_from_cpap: bool = False
    """Whether only such a machine writes this format."""

    def read(self, request: Request) -> Recording:
        return marked(self._read(request), 1 if self.is_from_cpap else self._share_of_therapy())

    def _share_of_therapy(self) -> float:
        shares = [0.0]
        for channel in self.channels:
            if names_mask_pressure(channel.name, channel.unit):
                with suppress(InputError):  # a fault in it mustn't cost the night
                    shares.append(share_of_therapy(wave.values for wave in self.waves(channel)))
        return max(shares)

    def _read(self, request: Request) -> Recording:
        choice = choose_channel(self.path, self.channels, request)
        channel = choice.channel
        duration_s, notes = self.duration_s(channel), (*choice.notes, *self.notes(channel))
        if choice.signal == oxygen_readings.SIGNAL:
            for other in choice.others if not request.channel else ():
                try:
                    return self._read_oxygen(channel, duration_s, notes)
                except InputError:  # a laboratory records its unused inputs too
                    channel = next(each for each in self.channels if each.name == other)
            return self._read_oxygen(channel, duration_s, notes)

        def chunks() -> Iterator[Chunk]:
            for wave in self.waves(channel):
                yield from split(wave)
            yield Tick(duration_s)

        return Recording(
            name=self.name,
            format=self.format,
            signal=choice.signal,
            unit=channel.unit,
            channel=channel.name,
            duration_s=duration_s,
            start=self.start,
            notes=notes,
            chunks=chunks,
            other_channels=choice.others,
            also_holds=joiners_among([each.name for each in self.channels]),
        )

    def _read_oxygen(
        self, channel: Channel, duration_s: float, notes: tuple[str, ...]
    ) -> Recording:
        def thinned(each: Channel) -> Wave:
            return oxygen_readings.each_second(self.waves(each), each.rate_hz)

        pulse = oxygen_readings.find_pulse([c.name * (c.unit[-1:] != "V") for c in self.channels])
        samples = oxygen_readings.with_pulse(
            thinned(channel), None if pulse is None else thinned(self.channels[pulse])
        )
        return oxygen_readings.oxygen_recording(
            self.path,
            samples,
            name=self.name,
            format=self.format,
            duration_s=duration_s,
            start=self.start,
            channel=channel.name,
            notes=notes,
        )
