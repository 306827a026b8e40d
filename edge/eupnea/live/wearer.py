"""Whose sensors a run records, and whose result Home Assistant therefore shows."""

import logging
from collections.abc import Sequence
from contextlib import suppress

from eupnea.errors import StoreError
from eupnea.messages import Summary
from eupnea.person.people import Person
from eupnea.settings import Settings
from eupnea.store.household.model import Household
from eupnea.store.reader import Store
from eupnea.store.records import NightRow
from eupnea_bridge.sensors import Sensor

log = logging.getLogger(__name__)


def give_sensor_to(name: str, sensor: Sensor, store: Store) -> None:
    """Make a sensor the named person's, and add them if they are new. A failure is only logged."""
    try:
        with store.changing_household() as household:
            person = household.get_or_add(name)
            identity = (sensor.address, sensor.name)
            if not person.has_sensor(identity):
                household.give_sensor(identity, person, store.nights())
    except StoreError as error:
        log.warning("%s could not be noted as %s's: %s", sensor, name, error)


def person_in_settings(settings: Settings, household: Household) -> Person | None:
    """Return the owner of the sensor that the settings name, by its address or its whole name."""
    for wanted in (settings.device, settings.oximeter):
        owner = household.owner_of_sensor((wanted.upper(), wanted)) if wanted else None
        if owner:
            return owner
    return None


def last_summary_of_wearer(store: Store, recorded: Sequence[NightRow]) -> Summary | None:
    """Return the latest live result of whoever wears a run's sensors.

    `recorded` are the stored nights of those sensors, oldest first. If their owner has a name, that
    person's nights count, from any sensor, and no night that has been given to someone else does.
    """
    summaries = {}
    candidates = list(recorded)
    with suppress(StoreError):
        summaries = store.summaries()
        household = store.household()
        nights = store.nights()
        owners = household.owners(nights, summaries)
        wearer = household.owner_of_sensor(recorded[-1].sensor) if recorded else None
        if wearer and wearer.name:
            candidates = [night for night in nights if night.origin == "live"]
        if wearer:
            candidates = [night for night in candidates if owners[night.id] is wearer]
    finished = [night for night in candidates if night.id in summaries]
    return summaries[finished[-1].id] if finished else None
