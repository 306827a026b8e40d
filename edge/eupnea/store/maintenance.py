"""What a long run does for its store: looking for damage, and deleting old nights."""

import logging
import threading
from collections.abc import Sequence
from contextlib import suppress

from eupnea.errors import DamagedStoreError, StoreError
from eupnea.store.reader import Store
from eupnea.store.records import NightRow
from eupnea.store.recovery.set_aside import store_identity
from eupnea.store.writer import StoreWriter
from eupnea_bridge.same_sensor import is_same_identity
from eupnea_bridge.sensors import Sensor

log = logging.getLogger(__name__)


def check_for_damage(store: Store, writer: StoreWriter, topic_root: str) -> None:
    """Look for damage as a run starts, and have the writer set a damaged store aside.

    What resuming will read is checked at once, and the whole file in the background.
    """
    identity = store_identity(store.data_dir)
    writer.resume_salvage()
    try:
        _read_what_resuming_needs(store, topic_root)
    except DamagedStoreError:
        writer.report_damage(identity)
        writer.commit()
        return
    except StoreError as error:
        # A failure to read has SQLite's error as its cause, and must not stop the recording.
        # Only the refusal of a newer format has none, and nothing here may touch such a store.
        is_newer_format = error.__cause__ is None
        if is_newer_format:
            raise

    writer.damage_check = threading.Thread(
        target=_check_whole_file, args=(store, writer, identity), name="check", daemon=True
    )
    writer.damage_check.start()


def _read_what_resuming_needs(store: Store, topic_root: str) -> None:
    """Read the outbox and every unfinished night, only so that any damage in them raises."""
    store.undelivered(topic_root)
    for row in store.nights():
        if not row.finished:
            store.messages(row.id)
            for _ in store.samples(row.id):
                pass


def _check_whole_file(store: Store, writer: StoreWriter, identity: int | None) -> None:
    """Read all of the store, and tell the writer if it is damaged."""
    try:
        store.check()
    except DamagedStoreError:
        writer.report_damage(identity)
    except StoreError:
        pass  # a file that can't be read just now need not be damaged


def apply_retention(
    store: Store, writer: StoreWriter, keep: int, sensors: Sequence[Sensor]
) -> None:
    """Delete all but the newest `keep` finished live nights of these sensors. 0 keeps all.

    It goes by count and not by age, so that no wrong clock can empty the store. Other sensors'
    nights may be another person's, and are left alone.
    """
    if keep == 0:
        return
    with suppress(StoreError):
        finished = [row for row in store.nights() if row.origin == "live" and row.finished]
        of_these_sensors = [row for row in finished if _is_recorded_by_any(row, sensors)]
        for row in of_these_sensors[:-keep]:
            log.info("Deleting the night %s, as keep_nights is %d.", row.id, keep)
            writer.delete_night(row.id)
            writer.commit()


def _is_recorded_by_any(row: NightRow, sensors: Sequence[Sensor]) -> bool:
    return any(is_same_identity(row.sensor, (sensor.address, sensor.name)) for sensor in sensors)
