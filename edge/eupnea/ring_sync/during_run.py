"""Fetches a ring's recordings as part of a live run. No failure here may stop tonight's night."""

import logging
from collections.abc import Callable

from eupnea.errors import EupneaError
from eupnea.live.roles import fetches_recordings
from eupnea.messages import Message
from eupnea.ring_sync.spool import Spool
from eupnea.settings import Settings
from eupnea_bridge.clock import Clock
from eupnea_bridge.download import Download, DownloadEnded, DownloadNews, FetchedRecording
from eupnea_bridge.sensors import DRIVER_BY_KIND, Sensor

log = logging.getLogger(__name__)


class SyncDuringRun:
    """Spools the recordings that rings hand over during a run, and imports them when asked."""

    def __init__(self, settings: Settings, clock: Clock) -> None:
        self._settings = settings
        self._clock = clock
        self._spool = Spool(settings.data_dir)
        self._downloads: dict[str, Download] = {}
        """By address. A download outlasts the ring's links, so that it can go on after a cut."""

    def download_from(
        self, sensor: Sensor, emit: Callable[[tuple[Sensor, DownloadNews]], None]
    ) -> Download | None:
        """Return the sensor's download, if it keeps recordings and the settings ask for them.

        `emit` is called on the radio's thread, and should queue the news for `handle_news`.
        """
        if not fetches_recordings(self._settings) or not DRIVER_BY_KIND[sensor.kind].memory:
            return None
        if sensor.address not in self._downloads:
            already_fetched = self._spool.fetched_names(sensor)
            download = Download(already_fetched, lambda news: emit((sensor, news)))
            self._downloads[sensor.address] = download
        return self._downloads[sensor.address]

    def handle_news(self, sensor: Sensor, news: DownloadNews) -> bool:
        """Act on a download's news, and return whether that download is over."""
        if isinstance(news, FetchedRecording):
            self._save(sensor, news)
        if isinstance(news, DownloadEnded):
            for problem in news.problems:
                log.warning("%s", problem)
            return True
        return False

    def _save(self, sensor: Sensor, fetched: FetchedRecording) -> None:
        """Put a recording into the spool. If that fails, let it be fetched again later."""
        try:
            self._spool.add(sensor, fetched)
            log.info("Fetched the recording %s from %s.", fetched.name, sensor)
        except OSError as error:
            log.warning("The recording %s can't be saved: %s.", fetched.name, error.strerror)
            self._downloads[sensor.address].forget(fetched.name)

    def import_pending(self) -> list[Message]:
        """Make nights of the spooled recordings, and return the summaries that should go out."""
        if not self._spool.waiting():
            return []
        # Imported here, so that a run that fetches nothing doesn't spend memory on it.
        from eupnea.ring_sync.importer import import_pending

        try:
            nights = import_pending(self._settings, self._clock)
        except (EupneaError, OSError) as error:
            log.warning("A fetched recording is not scored yet: %s", error)
            return []
        return [night.summary for night in nights if night.is_latest and night.is_ours]
