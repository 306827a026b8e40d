"""Opens the outputs that a command's flags ask for: a view on standard output, and MQTT.

Each is imported only when it is opened, so that a plain replay starts without rich or paho.
"""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Protocol

from eupnea.messages import Message
from eupnea.settings import Settings

if TYPE_CHECKING:
    from eupnea.mqtt.publisher import Publisher

log = logging.getLogger(__name__)


class View(Protocol):
    """Shows a night's messages on standard output."""

    def begin(self, earlier: Sequence[Message]) -> None:
        """Start showing a night. `earlier` has what a resumed night had already sent."""

    def show(self, messages: Sequence[Message], now_s: float) -> None:
        """Show new messages. `now_s` is how far the night has come."""

    def close(self) -> None: ...


def open_view(
    *, json: bool, duration_s: float | None = None, simulated: bool = False, treated: bool = False
) -> View:
    """Return a view that prints JSON Lines, or one that draws the night for a person."""
    if json:
        from eupnea.presentation.json_lines import JsonLines

        return JsonLines()
    from eupnea.presentation.terminal.night import Terminal

    return Terminal(duration_s, simulated=simulated, treated=treated)


@contextmanager
def open_publisher(settings: Settings, *, live: bool = False) -> Iterator["Publisher | None"]:
    """Run a publisher for the length of the block, or give None if the settings name no broker.

    Only a `live` one announces itself to Home Assistant, and may start while the broker is down.
    """
    if not settings.mqtt:
        yield None
        return
    from eupnea.mqtt.broker import broker_from
    from eupnea.mqtt.home_assistant import discovery_for
    from eupnea.mqtt.publisher import Publisher

    with ExitStack() as stack:
        if settings.mqtt == "embedded":
            from eupnea.mqtt.embedded import embedded_broker

            broker = stack.enter_context(embedded_broker())
            log.info("Embedded %s, topics %s/#", broker, settings.topic_root)
        else:
            broker = broker_from(settings)
        discovery = discovery_for(settings) if live and settings.home_assistant else None
        publisher = Publisher(broker, settings.topic_root, live=live, discovery=discovery)
        publisher.start()
        stack.callback(publisher.close)
        yield publisher
