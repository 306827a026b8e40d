"""Where a live run's messages go. None of it may stop the recording."""

import logging
import os
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack, closing, suppress
from typing import TypeVar

from eupnea.errors import BrokerError, EupneaError, StoreError
from eupnea.live_run import systemd_watchdog
from eupnea.messages import Message, State
from eupnea.outputs import open_publisher, open_view
from eupnea.settings import Settings
from eupnea.store.locks import hold_topics
from eupnea.store.outbox import Outbox
from eupnea.store.reader import Store
from eupnea.store.writer import StoreWriter

log = logging.getLogger(__name__)
Opened = TypeVar("Opened")


class LiveOutputs:
    """The broker, the page and the terminal. What it opens is closed with `stack`."""

    def __init__(
        self, stack: ExitStack, settings: Settings, writer: StoreWriter, *, json: bool
    ) -> None:
        self._stack = stack
        self._missing: list[str] = []
        self._latest: State | None = None
        self.outbox: Outbox | None = None
        if settings.mqtt:
            stack.enter_context(hold_topics(settings.data_dir, settings.topic_root))
            # Even without a publisher: the results then wait for the next run.
            self.outbox = Outbox(writer, settings.topic_root)
            stack.callback(self.outbox.sweep)
        self._publisher = self._optional("MQTT", open_publisher(settings, live=True))
        if self._publisher and self.outbox:
            self._publisher.on_settled = self.outbox.settle
            with suppress(StoreError):  # the writer says what is wrong with the store
                for message, age_s in self.outbox.left_over(Store(settings.data_dir)):
                    self._publisher.send(message, age_s=age_s)
        if settings.web:
            from eupnea.web.server import serving

            self._optional("the page", serving(settings, lambda: self._latest))
        self.view = stack.enter_context(closing(open_view(json=json)))

    def _optional(self, name: str, part: AbstractContextManager[Opened]) -> Opened | None:
        try:
            return self._stack.enter_context(part)
        except EupneaError as error:
            self._missing.append(f"Recording without {name}: {error}.")
            log.warning("%s", self._missing[-1])
            return None

    def problem(self) -> str | None:
        broker = self._publisher.problem if self._publisher else None
        return " ".join([*self._missing, *([f"{broker}."] if broker else [])]) or None

    def deliver(self, messages: Sequence[Message]) -> None:
        if self._publisher:
            for message in messages:
                self._publisher.send(message)
        if isinstance(last := messages[-1].body, State):
            self._latest = last
            systemd_watchdog.notify("WATCHDOG=1")
        try:
            self.view.show(messages, last.at_s)
        except OSError as error:
            log.warning("Can't write to standard output (%s); monitoring goes on.", error.strerror)
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

    def drain(self) -> None:
        if self._publisher:
            try:
                self._publisher.drain(patience_s=5, give_up=lambda: True)
            except BrokerError as error:
                log.warning("%s. The results among them go out on the next run.", error)
