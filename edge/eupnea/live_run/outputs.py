"""Where a live run's messages go. No failure here may stop the recording."""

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

_DRAIN_PATIENCE_S = 5


class LiveOutputs:
    """The broker, the page and the terminal of a live run. `stack` closes what is opened here."""

    def __init__(
        self, stack: ExitStack, settings: Settings, writer: StoreWriter, *, json: bool
    ) -> None:
        self._stack = stack
        self._failures_to_open: list[str] = []
        self._latest_state: State | None = None
        """The page's threads read this."""
        self.outbox: Outbox | None = None
        if settings.mqtt:
            stack.enter_context(hold_topics(settings.data_dir, settings.topic_root))
            # There is an outbox even if no publisher opens: the results then wait for the next run.
            self.outbox = Outbox(writer, settings.topic_root)
            stack.callback(self.outbox.remove_settled)
        self._publisher = self._open_or_warn("MQTT", open_publisher(settings, live=True))
        self._link_publisher_to_outbox(settings)
        if settings.web:
            # Imported here, so that a run without the page doesn't spend memory on a web server.
            from eupnea.web.server import serving

            self._open_or_warn("the page", serving(settings, lambda: self._latest_state))
        self.view = stack.enter_context(closing(open_view(json=json)))

    def _open_or_warn(self, name: str, output: AbstractContextManager[Opened]) -> Opened | None:
        """Open an output that the recording can do without. If that fails, warn and return None."""
        try:
            return self._stack.enter_context(output)
        except EupneaError as error:
            failure = f"Recording without {name}: {error}."
            self._failures_to_open.append(failure)
            log.warning("%s", failure)
            return None

    def _link_publisher_to_outbox(self, settings: Settings) -> None:
        """Have settled messages leave the outbox, and queue those that an earlier run left."""
        if self._publisher is None or self.outbox is None:
            return
        self._publisher.on_delivered_or_dropped = self.outbox.settle
        with suppress(StoreError):  # the writer says what is wrong with the store
            for message, age_s in self.outbox.left_by_earlier_run(Store(settings.data_dir)):
                self._publisher.send(message, age_s=age_s)

    def problem(self) -> str | None:
        """Return what is wrong with the outputs, as sentences for a `state` message."""
        problems = list(self._failures_to_open)
        broker_problem = self._publisher.problem if self._publisher else None
        if broker_problem:
            problems.append(f"{broker_problem}.")
        return " ".join(problems) or None

    def deliver(self, messages: Sequence[Message]) -> None:
        """Publish and show one or more messages.

        If the last is a `state`, it also goes to the page, and tells systemd that the run is alive.
        """
        if self._publisher:
            for message in messages:
                self._publisher.send(message)
        last_body = messages[-1].body
        if isinstance(last_body, State):
            self._latest_state = last_body
            systemd_watchdog.notify("WATCHDOG=1")
        try:
            self.view.show(messages, last_body.at_s)
        except OSError as error:
            log.warning("Can't write to standard output (%s); monitoring goes on.", error.strerror)
            _discard_standard_output()

    def drain(self) -> None:
        """Give the broker a moment to acknowledge what is queued, unless it is known to be down."""
        if self._publisher is None:
            return
        try:
            self._publisher.drain(patience_s=_DRAIN_PATIENCE_S, give_up=lambda: True)
        except BrokerError as error:
            log.warning("%s. The results among them go out on the next run.", error)


def _discard_standard_output() -> None:
    """Point standard output at /dev/null, so that no later write to it fails."""
    null_device = os.open(os.devnull, os.O_WRONLY)
    os.dup2(null_device, sys.stdout.fileno())
