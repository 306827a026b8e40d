"""`eupnea sync`: finds the ring, fetches what is new with a progress bar, and imports it."""

import logging
import time
from contextlib import closing
from dataclasses import replace
from queue import Empty, SimpleQueue

import rich.progress
from rich.console import Console

from eupnea.errors import EupneaError
from eupnea.live.roles import MAIN, OXYGEN, is_secondary_kind
from eupnea.live.sensor_choice import SensorChooser
from eupnea.live.sensor_matching import SensorMatcher
from eupnea.live.sensor_prompt import ask_at_terminal
from eupnea.live.wearer import give_sensor_to
from eupnea.ring_sync.importer import ImportedNight, import_pending
from eupnea.ring_sync.spool import Spool
from eupnea.settings import Settings
from eupnea.store.locks import hold_sensor, sensors_in_use
from eupnea.store.reader import Store
from eupnea_bridge import scanning
from eupnea_bridge.clock import Clock
from eupnea_bridge.download import (
    Download,
    DownloadEnded,
    DownloadNews,
    DownloadProgress,
    FetchedRecording,
)
from eupnea_bridge.errors import BridgeError
from eupnea_bridge.link import SensorLink
from eupnea_bridge.radio import Radio
from eupnea_bridge.readings import Link, LinkChange, Notice, Reading
from eupnea_bridge.sensors import DRIVER_BY_KIND, Sensor

log = logging.getLogger(__name__)

_HOW_TO_WAKE_IT = "Take it off, wake it by its button or on its charger, and close its phone app."


def sync(
    settings: Settings, clock: Clock, wait_s: float, person: str | None = None
) -> tuple[list[ImportedNight], list[str]]:
    """Fetch a ring's new recordings. Return the nights that were made, and what went wrong.

    Whatever is in the spool is imported, even if the ring was not found or went away. `person` is
    the name of someone to whom the ring is given.
    """
    store = Store(settings.data_dir)
    try:
        ring = _find_ring(settings, clock, wait_s)
        with hold_sensor(settings.data_dir, ring.address, ring.name):
            if person:
                give_sensor_to(person, ring, store)
            problems = _fetch(ring, settings, clock, wait_s)
    except BridgeError as error:
        problems = [str(error)]
    return import_pending(settings, clock), problems


def _find_ring(settings: Settings, clock: Clock, wait_s: float) -> Sensor:
    """Scan for up to `wait_s` and return the ring. Raise `BridgeError` if none can be used."""
    store = Store(settings.data_dir)
    deadline_s = time.monotonic() + wait_s
    main_matcher = SensorMatcher.from_settings(MAIN, settings, store)
    log.info("Looking for the ring. %s", _HOW_TO_WAKE_IT)
    while True:
        scan = scanning.scan(settings.adapter, named=[settings.oximeter, settings.device])
        in_range = scan.sensors
        wanted = _wanted_ring(settings, main_matcher, in_range)
        chooser = SensorChooser(OXYGEN, replace(settings, oximeter=wanted), store, clock)
        _check_not_in_use(chooser.matcher.fitting(in_range), settings)
        choice = chooser.choose(in_range, lambda rings: ask_at_terminal(rings, OXYGEN))
        if isinstance(choice, Sensor):
            if not DRIVER_BY_KIND[choice.kind].memory:
                raise BridgeError(f"{choice} keeps no recordings that Eupnea can fetch.")
            return choice
        if time.monotonic() > deadline_s:
            not_found = f"No ring was found. {_HOW_TO_WAKE_IT} --oximeter names it."
            raise BridgeError(choice.detail or not_found)


def _wanted_ring(
    settings: Settings, main_matcher: SensorMatcher, in_range: list[Sensor]
) -> str | None:
    """Return the address or name of the ring to look for, or None for any ring.

    Without `oximeter`, `device` is taken to name the ring, unless a strap or a belt that fits it
    is in range or was the last to be recorded.
    """
    if settings.oximeter:
        return settings.oximeter
    main_sensors = main_matcher.fitting(in_range)
    last_recorded = main_matcher.last_recorded()
    if last_recorded:
        main_sensors.append(last_recorded)
    if all(is_secondary_kind(sensor) for sensor in main_sensors):
        return settings.device
    return None


def _check_not_in_use(rings: list[Sensor], settings: Settings) -> None:
    for ring in rings:
        if ring.address in sensors_in_use(settings.data_dir):
            raise BridgeError(
                f"`eupnea run` is using {ring}. Set `oximeter_sync` for it to fetch the "
                "recordings, or stop it first."
            )


def _fetch(ring: Sensor, settings: Settings, clock: Clock, wait_s: float) -> list[str]:
    """Download the ring's new recordings into the spool, and return what went wrong.

    Give up if the ring stays out of reach for `wait_s`.
    """
    spool = Spool(settings.data_dir)
    last_contact_s = time.monotonic()
    reports: SimpleQueue[DownloadNews | Reading] = SimpleQueue()  # filled on the radio's thread
    download = Download(spool.fetched_names(ring), reports.put)
    bar_ids: dict[str, rich.progress.TaskID] = {}
    log.info("Fetching what is new from %s.", ring)
    with (
        closing(Radio(settings.adapter)) as radio,
        rich.progress.Progress(console=Console(stderr=True)) as bars,
    ):
        radio.add(SensorLink(ring, reports.put, clock, radio.limits, download=download, live=False))
        while True:
            try:
                report = reports.get(timeout=1)
            except Empty:
                continue
            match report:
                case DownloadProgress(name, done, size):
                    if name not in bar_ids:
                        bar_ids[name] = bars.add_task(name)
                    bars.update(bar_ids[name], completed=done, total=size)
                case FetchedRecording():
                    _save_to_spool(spool, ring, report)
                case DownloadEnded(problems):
                    return list(problems)
                case LinkChange(Link.SEARCHING | Link.UNAVAILABLE, detail):
                    if time.monotonic() > last_contact_s + wait_s:
                        return [detail or f"The ring went away. {_HOW_TO_WAKE_IT}"]
                    continue  # this is no contact with the ring
                case LinkChange(Link.LOST, str(detail)) | Notice(detail):
                    log.info("%s", detail)
            last_contact_s = time.monotonic()


def _save_to_spool(spool: Spool, ring: Sensor, fetched: FetchedRecording) -> None:
    try:
        entry = spool.add(ring, fetched)
    except OSError as error:
        raise EupneaError(f"can't save to {spool.folder}: {error}") from error
    for remark in entry.remarks:
        log.info("%s", remark)
