"""Scores fetched recordings into the store, as live nights."""

import logging
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import astuple, dataclass, replace

from eupnea.detector import Detector
from eupnea.errors import InputError, StoreError, UsageError
from eupnea.inference.model import load_model
from eupnea.live.choosing import live_nights
from eupnea.live.night import SEQ_SKIPPED, is_resumable, local_time, night_id
from eupnea.live.sensor_state import stream_of
from eupnea.messages import Alert, Message, Minute
from eupnea.samples import Oximetry
from eupnea.settings import Settings
from eupnea.signals import SPO2
from eupnea.sources.recording import joined
from eupnea.store.locks import hold_fetched
from eupnea.store.reader import Store
from eupnea.store.records import NightRow
from eupnea.store.replacing import Replacement
from eupnea.syncing.merging import Merger, RingRecording, nights_of, start_of
from eupnea.syncing.spool import Entry, Spool
from eupnea_bridge.clock import Clock
from eupnea_bridge.sensors import Sensor

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Kept:
    """A night that fetched recordings made or added to."""

    minutes: list[Message]
    summary: Message
    is_latest: bool
    """False where a later night is stored, whose summary must stay the retained one."""


def keep_waiting(settings: Settings, clock: Clock, is_ours: Callable[[Sensor], bool]) -> list[Kept]:
    """Makes nights of all that wait in the spool. `is_ours` knows the wearer's main sensor."""
    spool, store = Spool(settings.data_dir), Store(settings.data_dir)
    kept: dict[str, Kept] = {}
    if not spool.waiting():
        return []
    with suppress(UsageError), hold_fetched(settings.data_dir):  # else another process is at it
        for entry in spool.waiting():
            if not (ring := _read(entry)):
                continue
            rows = nights_of(store, ring, is_ours)
            if any(is_resumable(row, clock) for row in rows):
                log.info(
                    "The recording %s waits for the night that it overlaps to end.", entry.name
                )
                continue
            rows = [row for row in rows if row.finished]
            if (merger := Merger(store, rows, ring)).is_fuller:
                kept = {id: each for id, each in kept.items() if id not in [row.id for row in rows]}
                night = _save(merger, rows, entry, settings, clock)
                kept[night.summary.night] = night
            else:
                log.info("The recording %s adds nothing to what was recorded live.", entry.name)
            entry.path.unlink()
    return list(kept.values())


def _read(entry: Entry) -> RingRecording | None:
    from eupnea.sources.files import read_recording

    try:
        recording = read_recording(entry.path, signal=SPO2.name)
    except InputError as error:
        aside = entry.path.rename(entry.path.with_suffix(".unscored"))
        log.warning("%s It is left as %s.", f"{str(error).rstrip('.')}.", aside.name)
        return None
    oxygen = joined(recording, Oximetry)
    return RingRecording(entry.sensor, entry.start_s, recording.duration_s, oxygen)


def _save(
    merger: Merger, rows: list[NightRow], entry: Entry, settings: Settings, clock: Clock
) -> Kept:
    """Scores the merged night, and puts it in the place of those that it was made from."""
    store, start = Store(settings.data_dir), local_time(merger.start_s)
    address, name, kind = astuple(entry.sensor)[:3]
    own = NightRow(id="", signal="", origin="live", started=None, sensor_address=address)
    row = replace(
        merger.main or replace(own, sensor_name=name, sensor_kind=kind),
        id=rows[0].id if rows else store.unused_id(night_id(start, entry.sensor)),
        signal=merger.signal,
        started=start.isoformat(),
        reached_s=merger.duration_s,
        saved_wall_s=clock.wall_s(),
        finished=True,
    )
    detector = Detector(
        load_model(settings.model if merger.main else None, signal=row.signal),
        signal=row.signal,
        night=row.id,
        origin=row.origin,
        start=start,
        pacemaker=settings.pacemaker,
        remarks=entry.remarks,
    )
    # Subscribers drop a number that they have seen.
    detector.envelope.next_seq = max((each.next_seq + SEQ_SKIPPED for each in rows), default=0)
    messages = [
        detector.envelope.wrap(replace(body, at_s=body.at_s + start_of(old) - merger.start_s))
        for old in rows
        for each in store.messages(old.id)
        if isinstance(body := each.body, Alert)
    ]
    with closing(Replacement(store, row.id)) as replacement:
        for chunk in merger.chunks():
            messages += detector.push(chunk)
            replacement.add(chunk)
        for rejected in merger.samples(None, rejected=True):
            replacement.add(rejected, is_rejected=True)
        messages += detector.finish()
        row.next_seq = detector.envelope.next_seq
        others = [each for each, _ in reversed(live_nights(store)) if each not in rows]
        later = [each.id for each in others if start_of(each) > merger.start_s]
        streams = [stream_of(SPO2.name, entry.sensor)] if merger.main else []
        replacement.commit(row, streams, messages, old=[each.id for each in rows], later=later)
    if replacement.problem:
        raise StoreError(replacement.problem)
    minutes = [each for each in messages if isinstance(each.body, Minute)]
    return Kept(minutes, messages[-1], is_latest=not later)
