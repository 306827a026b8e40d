"""What EDF and WFDB share: several sampled channels, of which one becomes the recording."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from eupnea.errors import InputError
from eupnea.samples import Chunk, Tick, Wave
from eupnea.sources.files import oxygen_readings
from eupnea.sources.files.guessing.from_names import (
    Channel,
    ChannelChoice,
    choose_channel,
    fused_signals_among,
)
from eupnea.sources.files.guessing.mask_pressure import (
    is_mask_pressure_name,
    marked_if_treated,
    treated_share,
)
from eupnea.sources.files.request import Request
from eupnea.sources.recording import Recording, split


@dataclass(frozen=True, kw_only=True)
class ChannelRecord(ABC):
    """A file of several channels. Each format's subclass says how a channel is read."""

    path: Path
    """What errors call the file."""
    name: str
    format: str
    channels: Sequence[Channel]
    start: datetime | None
    is_from_cpap: bool = False
    """Whether only such a machine writes this format."""

    @abstractmethod
    def waves(self, channel: Channel) -> Iterator[Wave]:
        """Yield a channel's samples in physical units, a block at a time."""

    @abstractmethod
    def duration_s(self, channel: Channel) -> float:
        """Return the time at which a channel ends."""

    @abstractmethod
    def warnings(self, channel: Channel) -> tuple[str, ...]:
        """Return a note on any damage that affects a channel."""

    def read(self, request: Request) -> Recording:
        """Read the channel that was asked for, or else the best, and mark it if it was treated."""
        choice = choose_channel(self.path, self.channels, request)
        if choice.signal != oxygen_readings.SIGNAL:
            recording = self._read_wave(choice)
        elif request.channel:
            recording = self._read_oxygen(choice, fallbacks=())
        else:
            recording = self._read_oxygen(choice, fallbacks=choice.others)
        therapy_share = 1 if self.is_from_cpap else self._therapy_share()
        return marked_if_treated(recording, therapy_share)

    def _therapy_share(self) -> float:
        """Return the share of the time for which any mask pressure channel shows a treatment."""
        shares = [0.0]
        for channel in self.channels:
            if is_mask_pressure_name(channel.name, channel.unit):
                with suppress(InputError):  # a fault in it mustn't cost the night
                    shares.append(treated_share(wave.values for wave in self.waves(channel)))
        return max(shares)

    def _read_wave(self, choice: ChannelChoice) -> Recording:
        """Make a recording of a breathing or ECG channel, which streams from the file."""
        channel = choice.channel
        duration_s = self.duration_s(channel)
        warnings = self.warnings(channel)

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
            notes=(*choice.notes, *warnings),
            warnings=warnings,
            chunks=chunks,
            other_channels=choice.others,
            also_holds=fused_signals_among([other.name for other in self.channels]),
        )

    def _read_oxygen(self, choice: ChannelChoice, *, fallbacks: Sequence[str]) -> Recording:
        """Read the chosen oxygen channel or, if that fails, the first of `fallbacks` that reads.

        A laboratory records its unused inputs too, so the best-named channel may hold nothing.
        """
        duration_s = self.duration_s(choice.channel)
        warnings = self.warnings(choice.channel)

        def read_channel(channel: Channel) -> Recording:
            return oxygen_readings.oxygen_recording(
                self.path,
                oxygen_readings.with_pulse(self._readings_of(channel), self._pulse_readings()),
                name=self.name,
                format=self.format,
                duration_s=duration_s,
                start=self.start,
                channel=channel.name,
                notes=choice.notes,
                warnings=warnings,
            )

        candidates = [choice.channel, *(self._channel_named(name) for name in fallbacks)]
        for channel in candidates[:-1]:
            with suppress(InputError):
                return read_channel(channel)
        return read_channel(candidates[-1])

    def _channel_named(self, name: str) -> Channel:
        return next(channel for channel in self.channels if channel.name == name)

    def _readings_of(self, channel: Channel) -> Wave:
        return oxygen_readings.gather_readings(self.waves(channel), channel.rate_hz)

    def _pulse_readings(self) -> Wave | None:
        """Load the pulse rate, if there is one. A channel in volts is never taken for it."""
        candidates = [channel for channel in self.channels if not channel.unit.endswith("V")]
        index = oxygen_readings.find_pulse([channel.name for channel in candidates])
        if index is None:
            return None
        return self._readings_of(candidates[index])
