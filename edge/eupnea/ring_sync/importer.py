"""Scores fetched recordings into the store, where they stand as live nights.

docs/guide/ring-recordings.md lists what can become of a recording.
"""

import logging
from contextlib import closing, suppress
from dataclasses import dataclass, replace

from eupnea.detector import Detector
from eupnea.errors import ModelError, StoreError, UsageError
from eupnea.inference.model import load_model
from eupnea.live.outage import is_resumable
from eupnea.live.roles import MAIN, OXYGEN, is_piped, is_secondary_kind
from eupnea.live.sensor_matching import SensorMatcher
from eupnea.live.sensor_state import STDIN, stream_of
from eupnea.live.stored_nights import (
    SEQ_SKIPPED,
    live_nights,
    local_time,
    night_id,
    set_primary_sensor,
)
from eupnea.messages import Alert, Message, Minute
from eupnea.person.people import has_pacemaker
from eupnea.ring_sync.dating import describe_span
from eupnea.ring_sync.merging import MergedNight
from eupnea.ring_sync.related_nights import (
    RingRecording,
    related_nights,
    ring_only_neighbours,
    wall_end_s,
    wall_start_s,
)
from eupnea.ring_sync.spool import Spool, SpoolEntry
from eupnea.samples import Oximetry
from eupnea.settings import Settings
from eupnea.signals import SPO2
from eupnea.sources.files import read_recording
from eupnea.sources.recording import load_samples
from eupnea.store.locks import hold_fetched_recordings, sensors_in_use
from eupnea.store.reader import Store
from eupnea.store.records import NightRow
from eupnea.store.replacing import Replacement
from eupnea_bridge.clock import Clock
from eupnea_bridge.sensors import Sensor

log = logging.getLogger(__name__)

# A recording may seem to end this long after it was fetched, before its date counts as impossible.
_CLOCK_SLACK_S = 300
_IMPOSSIBLE_DATE = (
    "The ring's clock gave an impossible date, so this night ends when it was fetched."
)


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
    """Make nights of the recordings in the spool, and return those nights.

    The recordings of someone else's ring stay in the spool. So does everything, if another process
    is already importing.
    """
    spool = Spool(settings.data_dir)
    if not spool.waiting():
        return []
    Store(settings.data_dir).try_to_settle_household()
    importer = _Importer(settings, clock)
    nights_by_id: dict[str, ImportedNight] = {}
    with suppress(UsageError), hold_fetched_recordings(settings.data_dir):
        for entry in spool.waiting():
            if not importer.is_our_ring(entry.sensor):
                continue
            night = _import_or_set_aside(importer, entry)
            if night:
                nights_by_id[night.summary.night] = night
    # A later recording may have merged one of these nights into another.
    stored_ids = {row.id for row in Store(settings.data_dir).nights()}
    return [night for name, night in nights_by_id.items() if name in stored_ids]


def _import_or_set_aside(importer: "_Importer", entry: SpoolEntry) -> ImportedNight | None:
    """Import a recording, or rename its file to `.unscored` if it can't be read or scored.

    A failure of the store, the model or the disk is not the file's fault. It is raised, and the
    recording waits for another try.
    """
    try:
        return importer.import_entry(entry)
    except (StoreError, ModelError, OSError):
        raise
    except Exception as error:  # noqa: BLE001 - no file may stop the nights to come
        new_path = entry.path.rename(entry.path.with_suffix(".unscored"))
        log.warning("%s. It is left as %s.", str(error).rstrip("."), new_path.name)
        return None


def _read(entry: SpoolEntry) -> tuple[RingRecording, list[str]]:
    """Read a spooled recording. Return it, and a remark if its date had to be replaced."""
    content = read_recording(entry.path, signal=SPO2.name)
    oxygen = load_samples(content, Oximetry)
    latest_start_s = entry.fetched_s - content.duration_s
    start_s = entry.start_s
    remarks = []
    if not 0 < start_s < latest_start_s + _CLOCK_SLACK_S:
        start_s = round(latest_start_s)
        remarks.append(_IMPOSSIBLE_DATE)
    return RingRecording(entry.sensor, start_s, content.duration_s, oxygen), remarks


class _Importer:
    """Imports spooled recordings for the person whose sensors the settings name."""

    def __init__(self, settings: Settings, clock: Clock) -> None:
        self._settings = settings
        self._clock = clock
        self._store = Store(settings.data_dir)
        self._main_matcher = SensorMatcher.from_settings(MAIN, settings, self._store)
        self._ring_matcher = self._find_ring_matcher()

    def _find_ring_matcher(self) -> SensorMatcher | None:
        """Return the matcher for the setting that names the ring, or None if none does.

        That is `oximeter`, or else `device` if it has been recorded as a ring.
        """
        if self._settings.oximeter:
            return SensorMatcher.from_settings(OXYGEN, self._settings, self._store)
        last_main_sensor = self._main_matcher.last_recorded()
        if last_main_sensor and is_secondary_kind(last_main_sensor):
            return self._main_matcher
        return None

    def is_our_ring(self, ring: Sensor) -> bool:
        """Return whether the settings name this ring. If they name none, any ring is taken."""
        return self._ring_matcher is None or self._ring_matcher.fits(ring)

    def _is_our_main_sensor(self, sensor: Sensor) -> bool:
        if is_piped(MAIN, self._settings):
            return sensor == STDIN
        return self._main_matcher.fits(sensor)

    def import_entry(self, entry: SpoolEntry) -> ImportedNight | None:
        """Put a recording into a night, and take it out of the spool.

        Return None if it adds nothing, or has to stay because a night that it belongs with is
        still going on.
        """
        recording, remarks = _read(entry)
        rows = related_nights(self._store, recording, self._is_our_main_sensor)
        rows = self._without_other_peoples(rows, entry.sensor)
        if self._any_is_going_on(rows):
            log.info("The recording %s waits for the night that it overlaps to end.", entry.name)
            return None
        night = self._merge_or_store_alone(entry.name, recording, rows, remarks)
        entry.path.unlink()
        return night

    def _without_other_peoples(self, rows: list[NightRow], ring: Sensor) -> list[NightRow]:
        """Drop the nights of a sensor that belongs to another person than the ring does."""
        household = self._store.household()
        wearer = household.owner_of_sensor((ring.address, ring.name))
        if wearer is None:
            return rows
        return [row for row in rows if household.owner_of_sensor(row.sensor) in (wearer, None)]

    def _any_is_going_on(self, rows: list[NightRow]) -> bool:
        """Return whether any of these nights is being recorded, or could yet be resumed."""
        in_use = sensors_in_use(self._store.data_dir)
        for row in rows:
            is_being_recorded = not row.finished and row.sensor_address in in_use
            if is_being_recorded or is_resumable(row, self._clock):
                return True
        return False

    def _merge_or_store_alone(
        self, name: str, recording: RingRecording, rows: list[NightRow], remarks: list[str]
    ) -> ImportedNight | None:
        """Merge a recording with the nights in `rows`, unless their oxygen or pulse contradicts it.

        In that case it is misdated or they are someone else's, so it becomes a night of its own.
        """
        merged = MergedNight(self._store, rows, recording)
        if not merged.is_contradicted:
            if not merged.gains_oxygen:
                log.info("The recording %s adds nothing to what was recorded live.", name)
                return None
            night = self._score_and_store(merged, recording.sensor, remarks)
            if night:
                return night
        log.info("The recording %s doesn't match the night at its time, and stands alone.", name)
        alone = MergedNight(self._store, ring_only_neighbours(rows, recording), recording)
        return self._score_and_store(alone, recording.sensor, remarks)

    def _score_and_store(
        self, merged: MergedNight, ring: Sensor, remarks: list[str]
    ) -> ImportedNight | None:
        """Score the merged night, and store it in place of the nights that it was made from.

        Change nothing, and return None, if the pulse shows the oxygen to be someone else's.
        """
        has_strap_or_belt = merged.strap_or_belt_night is not None
        row = self._row_for(merged, ring)
        detector = self._detector_for(row, merged, ring, remarks)
        messages = [detector.envelope.wrap(alert) for alert in self._earlier_alerts(merged)]
        later_ids = self._later_night_ids(row, ring, merged)
        with closing(Replacement(self._store, row.id)) as replacement:
            for chunk in merged.chunks():
                messages += detector.push(chunk)
                replacement.add(chunk)
            for rejected in merged.stored_samples(None, rejected=True):
                replacement.add(rejected, is_rejected=True)
            messages += detector.finish()
            if detector.scorer.evidence().stranger:
                return None
            row.next_seq = detector.envelope.next_seq
            streams = [stream_of(SPO2.name, ring)] if has_strap_or_belt else []
            old_ids = [old.id for old in merged.rows]
            replacement.commit(row, streams, messages, old=old_ids, later=later_ids)
        if replacement.problem:
            raise StoreError(replacement.problem)
        settings_name_ring = self._ring_matcher is not None or self._is_our_main_sensor(ring)
        return ImportedNight(
            minutes=[message for message in messages if isinstance(message.body, Minute)],
            summary=messages[-1],
            is_latest=not later_ids,
            is_ours=settings_name_ring or has_strap_or_belt,
        )

    def _row_for(self, merged: MergedNight, ring: Sensor) -> NightRow:
        """Return the merged night's row. It keeps the id of the first night that went into it."""
        start = local_time(merged.start_s)
        name = merged.rows[0].id if merged.rows else self._store.unused_id(night_id(start, ring))
        base = merged.strap_or_belt_night
        if base is None:
            base = NightRow(id="", signal="", origin="live", started=None)
            set_primary_sensor(base, ring)
        return replace(
            base,
            id=name,
            signal=merged.signal,
            started=start.isoformat(),
            reached_s=merged.duration_s,
            saved_wall_s=self._clock.wall_s(),
            finished=True,
        )

    def _detector_for(
        self, row: NightRow, merged: MergedNight, ring: Sensor, remarks: list[str]
    ) -> Detector:
        """Return a detector for the merged night, whose message numbers follow the old nights'."""
        # The `model` setting is used for a strap or a belt. Oxygen alone gets the shipped model.
        model_path = self._settings.model if merged.strap_or_belt_night else None
        wearer = self._store.owner_of(row)
        detector = Detector(
            load_model(model_path, signal=row.signal),
            signal=row.signal,
            night=row.id,
            origin=row.origin,
            start=row.start,
            pacemaker=self._settings.pacemaker or has_pacemaker(wearer, setting=False),
            person=wearer.name if wearer else None,
            remarks=self._remarks_on_recordings(merged, ring) + remarks,
        )
        # Subscribers drop a message whose number they have seen.
        unused_numbers = [old.next_seq + SEQ_SKIPPED for old in merged.rows]
        detector.envelope.next_seq = max(unused_numbers, default=0)
        return detector

    def _earlier_alerts(self, merged: MergedNight) -> list[Alert]:
        """Return the alerts that the old nights raised live, on the merged night's clock."""
        alerts = []
        for old in merged.rows:
            for message in self._store.messages(old.id):
                if isinstance(message.body, Alert):
                    at_s = message.body.at_s + wall_start_s(old) - merged.start_s
                    alerts.append(replace(message.body, at_s=at_s))
        return alerts

    def _remarks_on_recordings(self, merged: MergedNight, ring: Sensor) -> list[str]:
        """Return the remarks on all of the ring's recordings in the merged night, each once."""
        # The spool has each recording's start from before it was moved.
        moved_by_s = abs(merged.moved_s)
        earliest_s = merged.start_s - moved_by_s
        latest_s = merged.start_s + merged.duration_s + moved_by_s
        remarks: list[str] = []
        for entry in Spool(self._store.data_dir).fetched_from(ring):
            if earliest_s <= entry.start_s <= latest_s:
                remarks += entry.remarks
        remarks = list(dict.fromkeys(remarks))
        if moved_by_s:
            span = describe_span(moved_by_s)
            remarks.append(f"By its pulse, the ring's recording was moved by {span}.")
        return remarks

    def _later_night_ids(self, row: NightRow, ring: Sensor, merged: MergedNight) -> list[str]:
        """Return the ids of the wearer's nights since this one, in the store's order.

        A night that is dated in the future doesn't count.
        """
        wearers_addresses = {ring.address, row.sensor_address}
        end_s = wall_end_s(row)
        later_ids = []
        for other, sensors in reversed(live_nights(self._store)):
            if other in merged.rows:
                continue
            is_later = end_s <= wall_start_s(other) <= self._clock.wall_s()
            is_wearers = any(
                sensor.address in wearers_addresses or self._is_our_main_sensor(sensor)
                for sensor in sensors
            )
            if is_later and is_wearers:
                later_ids.append(other.id)
        return later_ids
