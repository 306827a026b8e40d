"""Fetching as part of a live run. None of it may stop tonight's recording."""

import logging
from collections.abc import Callable

from eupnea.errors import EupneaError
from eupnea.live.roles import fetches_recordings
from eupnea.messages import Message
from eupnea.ring_sync.spool import Spool
from eupnea.settings import Settings
from eupnea_bridge.clock import Clock
from eupnea_bridge.download import Download, Ended, Fetched, News
from eupnea_bridge.sensors import KINDS, Sensor

log = logging.getLogger(__name__)


class SyncDuringRun:
    def __init__(self, settings: Settings, clock: Clock) -> None:
        self._settings, self._clock = settings, clock
        self._spool = Spool(settings.data_dir)
        self._downloads: dict[str, Download] = {}

    def download_from(
        self, sensor: Sensor, emit: Callable[[tuple[Sensor, News]], None]
    ) -> Download | None:
        """The sensor's download, if it has a memory and the settings ask for that."""
        if not (fetches_recordings(self._settings) and KINDS[sensor.kind].memory):
            return None
        if sensor.address not in self._downloads:
            had = self._spool.names(sensor)
            self._downloads[sensor.address] = Download(had, lambda news: emit((sensor, news)))
        return self._downloads[sensor.address]

    def take(self, sensor: Sensor, news: News) -> bool:
        """Saves what has come. True once the download is over."""
        if isinstance(news, Fetched):
            try:
                self._spool.add(sensor, news)
                log.info("Fetched the recording %s from %s.", news.name, sensor)
            except OSError as error:
                log.warning("The recording %s can't be saved: %s.", news.name, error.strerror)
                self._downloads[sensor.address].forget(news.name)
        for problem in news.problems if isinstance(news, Ended) else ():
            log.warning("%s", problem)
        return isinstance(news, Ended)

    def import_pending(self) -> list[Message]:
        """Makes nights of what was fetched. Gives the summaries that should go out."""
        if not self._spool.waiting():
            return []
        from eupnea.ring_sync.importer import import_pending

        try:
            kept = import_pending(self._settings, self._clock)
        except (EupneaError, OSError) as error:
            log.warning("A fetched recording is not scored yet: %s", error)
            return []
        return [each.summary for each in kept if each.is_latest and each.is_ours]
