"""`eupnea sync`: finds the ring, fetches what is new with a progress bar, and keeps it."""

import logging
import time
from contextlib import closing, suppress
from dataclasses import replace
from queue import Empty, SimpleQueue

from rich.console import Console
from rich.progress import Progress as Bars
from rich.progress import TaskID

from eupnea.errors import EupneaError
from eupnea.live.roles import MAIN, OXYGEN, has_own_role
from eupnea.live.sensor_choice import SensorChooser
from eupnea.live.sensor_prompt import ask_at_terminal
from eupnea.ring_sync.importer import ImportedNight, import_pending
from eupnea.ring_sync.spool import Spool
from eupnea.settings import Settings
from eupnea.store.locks import hold_sensor, sensors_in_use
from eupnea.store.reader import Store
from eupnea_bridge import scanning
from eupnea_bridge.clock import Clock
from eupnea_bridge.download import Download, Ended, Fetched, News, Progress
from eupnea_bridge.errors import BridgeError
from eupnea_bridge.link import SensorLink
from eupnea_bridge.radio import Radio
from eupnea_bridge.readings import Link, LinkChange, Notice, Reading
from eupnea_bridge.sensors import KINDS, Sensor

log = logging.getLogger(__name__)
_WAKE_IT = "Take it off, wake it by its button or on its charger, and close its phone app."


def sync(settings: Settings, clock: Clock, wait_s: float) -> tuple[list[ImportedNight], list[str]]:
    """Gives the nights that were made, and what went wrong. What did come is kept regardless."""
    try:
        ring = _find(settings, clock, wait_s)
        with hold_sensor(settings.data_dir, ring.address, ring.name):
            problems = _fetch(ring, settings, clock, wait_s)
    except BridgeError as error:
        problems = [str(error)]
    return import_pending(settings, clock), problems


def _find(settings: Settings, clock: Clock, wait_s: float) -> Sensor:
    store, until_s = Store(settings.data_dir), time.monotonic() + wait_s
    named = [each for each in (settings.oximeter, settings.device) if each]
    main = SensorChooser(MAIN, settings, store, clock)
    log.info("Looking for the ring. %s", _WAKE_IT)
    while True:
        seen = scanning.scan(settings.adapter, named=named).sensors
        # `device` is taken to name the ring, unless it is known to be a strap or a belt.
        known = [*filter(None, [main.expected()]), *filter(main.fits, seen)]
        is_other = any(not has_own_role(each) for each in known)
        wanted = settings.oximeter or (None if is_other else settings.device)
        chooser = SensorChooser(OXYGEN, replace(settings, oximeter=wanted), store, clock)
        for sensor in filter(chooser.fits, seen):
            if sensor.address in sensors_in_use(settings.data_dir):
                raise BridgeError(
                    f"`eupnea run` is using {sensor}. Set `oximeter_sync` for it to fetch the "
                    "recordings, or stop it first."
                )
        choice = chooser.choose(seen, lambda rings: ask_at_terminal(rings, OXYGEN))
        if isinstance(choice, Sensor):
            if not KINDS[choice.kind].memory:
                raise BridgeError(f"{choice} keeps no recordings that Eupnea can fetch.")
            return choice
        if time.monotonic() > until_s:
            raise BridgeError(
                choice.detail or f"No ring was found. {_WAKE_IT} --oximeter names it."
            )


def _fetch(ring: Sensor, settings: Settings, clock: Clock, wait_s: float) -> list[str]:
    spool, heard_s = Spool(settings.data_dir), time.monotonic()
    news: SimpleQueue[News | Reading] = SimpleQueue()
    download = Download(spool.names(ring), news.put)
    tasks: dict[str, TaskID] = {}
    log.info("Fetching what is new from %s.", ring)
    with closing(Radio(settings.adapter)) as radio, Bars(console=Console(stderr=True)) as bars:
        radio.add(SensorLink(ring, news.put, clock, radio.limits, download=download, live=False))
        while True:
            with suppress(Empty):
                match news.get(timeout=1):
                    case Progress(name, done, size):
                        if name not in tasks:
                            tasks[name] = bars.add_task(name)
                        bars.update(tasks[name], completed=done, total=size)
                    case Fetched() as fetched:
                        try:
                            entry = spool.add(ring, fetched)
                        except OSError as error:
                            raise EupneaError(f"can't save to {spool.folder}: {error}") from error
                        for remark in entry.remarks:
                            log.info("%s", remark)
                    case Ended(problems):
                        return list(problems)
                    case LinkChange(Link.SEARCHING | Link.UNAVAILABLE, detail):
                        if time.monotonic() > heard_s + wait_s:
                            return [detail or f"The ring went away. {_WAKE_IT}"]
                        continue
                    case LinkChange(Link.LOST, str(detail)) | Notice(detail):
                        log.info("%s", detail)
                heard_s = time.monotonic()
