"""Scores fetched recordings into the store, as live nights."""

import logging
from contextlib import closing, suppress
from dataclasses import astuple, dataclass, replace

from eupnea.detector import Detector
from eupnea.errors import ModelError, StoreError, UsageError
from eupnea.inference.model import load_model
from eupnea.live.night import SEQ_SKIPPED, is_resumable, local_time, night_id
from eupnea.live.roles import MAIN, OXYGEN, has_own_role, is_piped
from eupnea.live.sensor_choice import SensorChooser, live_nights
from eupnea.live.sensor_state import STDIN, stream_of
from eupnea.messages import Alert, Message, Minute
from eupnea.ring_sync.dating import spoken
from eupnea.ring_sync.merging import Merger, RingRecording, nights_of, other_parts, start_of
from eupnea.ring_sync.spool import Entry, Spool
from eupnea.samples import Oximetry
from eupnea.settings import Settings
from eupnea.signals import SPO2
from eupnea.sources.recording import joined
from eupnea.store.locks import hold_fetched, sensors_in_use
from eupnea.store.reader import Store
from eupnea.store.records import NightRow
from eupnea.store.replacing import Replacement
from eupnea_bridge.clock import Clock
from eupnea_bridge.sensors import Sensor

log = logging.getLogger(__name__)
_CLOCK_SLACK_S = 300
_IMPOSSIBLE = "The ring's clock gave an impossible date, so this night ends when it was fetched."


@dataclass(frozen=True)
class ImportedNight:
    """A night that fetched recordings made or added to."""

    minutes: list[Message]
    summary: Message
    is_latest: bool
    """False where the wearer has a later night, whose summary must stay the retained one."""
    is_ours: bool
    """Whether the settings name the ring, or the main sensor of the night that it joined."""


def import_pending(settings: Settings, clock: Clock) -> list[ImportedNight]:
    """Makes nights of the recordings in the spool, but not of those of someone else's ring."""
    spool, kept = Spool(settings.data_dir), dict[str, ImportedNight]()
    if not spool.waiting():
        return []
    keeper = _Keeper(settings, clock)
    with suppress(UsageError), hold_fetched(settings.data_dir):  # else another process is at it
        for entry in filter(keeper.may_keep, spool.waiting()):
            try:
                night = keeper.keep(entry)
            except (StoreError, ModelError, OSError):
                raise
            except Exception as error:  # noqa: BLE001 - no file may stop the nights to come
                aside = entry.path.rename(entry.path.with_suffix(".unscored"))
                log.warning("%s. It is left as %s.", str(error).rstrip("."), aside.name)
                continue
            kept |= {night.summary.night: night} if night else {}
    stored = {row.id for row in Store(settings.data_dir).nights()}
    return [each for night, each in kept.items() if night in stored]


def _read(entry: Entry) -> tuple[RingRecording, tuple[str, ...]]:
    """The recording, and what more to say of its date."""
    from eupnea.sources.files import read_recording

    recording = read_recording(entry.path, signal=SPO2.name)
    oxygen, latest_s = joined(recording, Oximetry), entry.fetched_s - recording.duration_s
    is_possible = 0 < entry.start_s < latest_s + _CLOCK_SLACK_S
    start_s, remarks = (entry.start_s, ()) if is_possible else (round(latest_s), (_IMPOSSIBLE,))
    return RingRecording(entry.sensor, start_s, recording.duration_s, oxygen), remarks


class _Keeper:
    def __init__(self, settings: Settings, clock: Clock) -> None:
        self._settings, self._clock, self._store = settings, clock, Store(settings.data_dir)
        self._main = SensorChooser(MAIN, settings, self._store, clock)
        has_ring = (last := self._main.expected()) and has_own_role(last)
        own = SensorChooser(OXYGEN, settings, self._store, clock) if settings.oximeter else None
        self._rings = own or (self._main if has_ring else None)

    def may_keep(self, entry: Entry) -> bool:
        return not self._rings or self._rings.fits(entry.sensor)

    def _is_main(self, sensor: Sensor) -> bool:
        return sensor == STDIN if is_piped(MAIN, self._settings) else self._main.fits(sensor)

    def keep(self, entry: Entry) -> ImportedNight | None:
        """Takes a recording out of the spool, unless the night that it overlaps is going on."""
        ring, remarks = _read(entry)
        rows, in_use = (
            nights_of(self._store, ring, self._is_main),
            sensors_in_use(self._store.data_dir),
        )
        if any(
            is_resumable(row, self._clock) or (not row.finished and row.sensor_address in in_use)
            for row in rows
        ):
            log.info("The recording %s waits for the night that it overlaps to end.", entry.name)
            return None
        merger, kept = Merger(self._store, rows, ring), None
        if merger.is_contradicted or (
            merger.is_fuller and not (kept := self._save(merger, rows, ring, remarks))
        ):
            log.info(
                "The recording %s doesn't match the night at its time, and stands alone.",
                entry.name,
            )
            rows = other_parts(rows, ring)
            kept = self._save(Merger(self._store, rows, ring), rows, ring, remarks)
        elif not kept:
            log.info("The recording %s adds nothing to what was recorded live.", entry.name)
        entry.path.unlink()
        return kept

    def _save(
        self, merger: Merger, rows: list[NightRow], ring: RingRecording, remarks: tuple[str, ...]
    ) -> ImportedNight | None:
        """Scores the merged night, and puts it in the place of those that it was made from.

        Nothing is changed, and None is given, if the pulse shows the oxygen to be a stranger's.
        """
        row = self._row_for(merger, rows, ring.sensor)
        detector = Detector(
            load_model(self._settings.model if merger.main else None, signal=row.signal),
            signal=row.signal,
            night=row.id,
            origin=row.origin,
            start=row.start,
            pacemaker=self._settings.pacemaker,
            remarks=[*self._remarks_on(merger, ring), *remarks],
        )
        # Subscribers drop a number that they have seen.
        detector.envelope.next_seq = max((old.next_seq + SEQ_SKIPPED for old in rows), default=0)
        messages = [
            detector.envelope.wrap(replace(body, at_s=body.at_s + start_of(old) - merger.start_s))
            for old in rows
            for each in self._store.messages(old.id)
            if isinstance(body := each.body, Alert)
        ]
        later = self._later_nights(row, ring.sensor, rows)
        with closing(Replacement(self._store, row.id)) as replacement:
            for chunk in merger.chunks():
                messages += detector.push(chunk)
                replacement.add(chunk)
            for rejected in merger.samples(None, rejected=True):
                replacement.add(rejected, is_rejected=True)
            messages += detector.finish()
            if detector.scorer.evidence().stranger:
                return None
            row.next_seq = detector.envelope.next_seq
            streams = [stream_of(SPO2.name, ring.sensor)] if merger.main else []
            replacement.commit(row, streams, messages, old=[old.id for old in rows], later=later)
        if replacement.problem:
            raise StoreError(replacement.problem)
        minutes = [each for each in messages if isinstance(each.body, Minute)]
        is_ours = bool(self._rings or merger.main or self._is_main(ring.sensor))
        return ImportedNight(minutes, messages[-1], is_latest=not later, is_ours=is_ours)

    def _row_for(self, merger: Merger, rows: list[NightRow], ring: Sensor) -> NightRow:
        start = local_time(merger.start_s)
        own = NightRow(id="", signal="", origin="live", started=None)
        own.sensor_address, own.sensor_name, own.sensor_kind = astuple(ring)[:3]
        return replace(
            merger.main or own,
            id=rows[0].id if rows else self._store.unused_id(night_id(start, ring)),
            signal=merger.signal,
            started=start.isoformat(),
            reached_s=merger.duration_s,
            saved_wall_s=self._clock.wall_s(),
            finished=True,
        )

    def _remarks_on(self, merger: Merger, ring: RingRecording) -> list[str]:
        """Those on each of the ring's recordings in the night, each once."""
        from_s, to_s = merger.start_s - abs(merger.moved_s), merger.start_s + merger.duration_s
        entries = Spool(self._store.data_dir).fetched_from(ring.sensor)
        parts = [each for each in entries if from_s <= each.start_s <= to_s + abs(merger.moved_s)]
        moved = f"By its pulse, the ring's recording was moved by {spoken(abs(merger.moved_s))}."
        remarks = dict.fromkeys(remark for each in parts for remark in each.remarks)
        return [*remarks, *[moved] * bool(merger.moved_s)]

    def _later_nights(self, row: NightRow, ring: Sensor, replaced: list[NightRow]) -> list[str]:
        """The wearer's nights since this one, in their order. One dated in the future is none."""
        own, end_s = {ring.address, row.sensor_address}, start_of(row) + row.reached_s
        return [
            other.id
            for other, sensors in reversed(live_nights(self._store))
            if other not in replaced
            and end_s <= start_of(other) <= self._clock.wall_s()
            and any(each.address in own or self._is_main(each) for each in sensors)
        ]
