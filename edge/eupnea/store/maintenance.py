"""What a long run does for its store: looking for damage, and letting old nights go."""

import logging
import threading
from collections.abc import Sequence
from contextlib import suppress

from eupnea.errors import DamagedStoreError, StoreError
from eupnea.store.reader import Store
from eupnea.store.recovery.set_aside import identity_of
from eupnea.store.writer import StoreWriter
from eupnea_bridge.same_sensor import is_same
from eupnea_bridge.sensors import Sensor

log = logging.getLogger(__name__)


def inspect(store: Store, writer: StoreWriter, topic_root: str) -> None:
    """What resuming will read is checked at once, and the whole file in the background."""
    identity = identity_of(store.data_dir)
    writer.prepare()
    try:
        store.undelivered(topic_root)
        for row in store.nights():
            if not row.finished:
                store.messages(row.id)
                for _ in store.samples(row.id):
                    pass
    except DamagedStoreError:
        writer.report_damage(identity)
        writer.commit()
        return
    except StoreError as error:
        if error.__cause__ is None:  # a newer format, which nothing here may touch
            raise

    def check() -> None:
        with suppress(StoreError):
            try:
                store.check()
            except DamagedStoreError:
                writer.report_damage(identity)

    writer.checking = threading.Thread(target=check, name="check", daemon=True)
    writer.checking.start()


def apply_retention(
    store: Store, writer: StoreWriter, keep: int, sensors: Sequence[Sensor]
) -> None:
    """Deletes all but the newest `keep` nights of these sensors. 0 keeps all.

    It goes by count and not by age, so that no wrong clock can empty the store. Other sensors'
    nights may be another person's, and are left alone.
    """
    if not keep:
        return
    with suppress(StoreError):
        finished = [row for row in store.nights() if row.origin == "live" and row.finished]
        known = [(sensor.address, sensor.name) for sensor in sensors]
        own = [row for row in finished if any(is_same(row.sensor, each) for each in known)]
        for row in own[:-keep]:
            log.info("Deleting the night %s, as keep_nights is %d.", row.id, keep)
            writer.delete_night(row.id)
            writer.commit()
