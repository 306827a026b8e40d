"""What `eupnea people` and `eupnea treatment` print."""

import json
from collections import Counter
from datetime import date

from eupnea.history.household_history import HouseholdHistory
from eupnea.history.night_history import NightHistory
from eupnea.person.people import Person
from eupnea.presentation.sentences import people
from eupnea.presentation.sentences.numbers import format_count
from eupnea_bridge.same_sensor import AddressAndName
from eupnea_bridge.text import printable


def print_people(home: HouseholdHistory) -> None:
    """Print each person with their nights, sensors and treatments, and then what is unclaimed."""
    for person in home.household.people:
        identity = people.identity_of(person)
        if not person.name:
            identity = f"{people.UNNAMED} {identity}".rstrip()
        print(f"{identity}: {format_count(len(home.recordings_of(person)), 'night')}")
        if person.pacemaker:
            print("  has a pacemaker")
        for sensor in person.sensors:
            print(f"  {_sensor_text(sensor)}")
        for period in person.treatments:
            print(f"  {people.period_text(period)}")
    if any(person.name is None for person in home.household.people):
        print("`eupnea people --rename NAME` names the person who has no name.")
    _print_unclaimed(home)


def _print_unclaimed(home: HouseholdHistory) -> None:
    if not home.unclaimed:
        return
    print("\nThese count for nobody until they are claimed:")
    rows = [recording.row for recording in home.unclaimed]
    nights_by_sensor = Counter(row.sensor for row in rows if row.origin == "live")
    for sensor, count in nights_by_sensor.items():
        print(f"  {format_count(count, 'night')} from {_sensor_text(sensor)}")
    for row in rows:
        if row.origin != "live":
            print(f"  the night {printable(row.id)}")
    print("Claim them with `eupnea people [--person NAME] --sensor ADDRESS`, or with `--night ID`.")


def print_people_as_json(home: HouseholdHistory) -> None:
    for person in home.household.people:
        line = {
            "type": "person",
            "person": person.name,
            "age": person.age_in(date.today().year),
            "sex": person.sex,
            "pacemaker": person.pacemaker,
            "sensors": [{"address": address, "name": name} for address, name in person.sensors],
            "nights": [recording.row.id for recording in home.recordings_of(person)],
        }
        print(json.dumps(line))
    if home.unclaimed:
        nights = [recording.row.id for recording in home.unclaimed]
        print(json.dumps({"type": "unclaimed", "nights": nights}))


def print_treatments(person: Person, history: NightHistory) -> None:
    """Print a person's periods of treatment, and what they achieve."""
    if not person.treatments:
        print("No treatment is noted. `eupnea treatment CPAP --from 2026-03-03` notes one.")
        return
    for period in person.treatments:
        print(people.period_text(period))
    if history.treatment_effect:
        print(people.effect_text(history.treatment_effect))
    undated = [recording for recording in history.own_recordings if recording.day is None]
    if undated:
        count = format_count(len(undated), "night")
        print(f"A period can't hold the {count} without a date. A tag can mark those as treated.")


def _sensor_text(sensor: AddressAndName) -> str:
    address, name = sensor
    text = (
        f"{name} ({address})" if name and name != address else str(address or "an unknown sensor")
    )
    return printable(text)
