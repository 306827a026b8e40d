"""`eupnea sync`."""

import logging
from typing import Annotated

from typer import Context, Option

from eupnea.cli.shared import options
from eupnea.errors import EupneaError
from eupnea.settings import load_settings

log = logging.getLogger(__name__)


def sync(
    context: Context,
    oximeter: Annotated[
        str | None,
        Option("--oximeter", "--device", metavar="ADDRESS|NAME", help="The ring, if not yet set."),
    ] = None,
    wait: Annotated[
        float, Option(metavar="SECONDS", min=0, help="How long to look for the ring.")
    ] = 30,
    json: options.Json = False,
    mqtt: options.Mqtt = None,
    name: options.Name = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
    adapter: options.Adapter = None,
) -> None:
    """Fetch a ring's own recordings, and keep and score them."""
    from contextlib import closing

    from eupnea.outputs import open_publisher, open_view
    from eupnea.ring_sync import command
    from eupnea_bridge.clock import Clock

    settings = load_settings(
        config, oximeter=oximeter, adapter=adapter, mqtt=mqtt, name=name, data_dir=data_dir
    )
    kept, problems = command.sync(settings, context.obj or Clock(), wait)
    with closing(open_view(json=json)) as view:
        for each in kept:
            log.info("Saved as the night %s", each.summary.night)
            view.show([*each.minutes, each.summary][-1 if json else 0 :], each.summary.body.at_s)
    if latest := [each.summary for each in kept if each.is_latest]:
        with open_publisher(settings) as publisher:
            if publisher:
                for summary in latest:
                    publisher.send(summary)
                publisher.drain()
    if problems:
        raise EupneaError(" ".join(problems))
    if not kept:
        log.info("There is no new night.")
