"""The command `eupnea sync`, which fetches a ring's own recordings and scores them.

What does the work is imported inside the functions, so that `eupnea --help` starts quickly.
"""

import logging
from contextlib import closing
from typing import TYPE_CHECKING, Annotated

from typer import Context, Option

from eupnea.cli.shared import options
from eupnea.errors import EupneaError
from eupnea.settings import Settings, load_settings
from eupnea_bridge.clock import Clock

if TYPE_CHECKING:
    from eupnea.ring_sync.importer import ImportedNight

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
    person: options.PersonName = None,
    json: options.Json = False,
    mqtt: options.Mqtt = None,
    name: options.Name = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
    adapter: options.Adapter = None,
) -> None:
    """Fetch a ring's own recordings, and keep and score them."""
    from eupnea.person.tags import normalise_label
    from eupnea.ring_sync import command

    settings = load_settings(
        config, oximeter=oximeter, adapter=adapter, mqtt=mqtt, name=name, data_dir=data_dir
    )
    clock = context.obj or Clock()
    if person is not None:
        person = normalise_label(person, "name")
    nights, problems = command.sync(settings, clock, wait, person)
    _show(nights, json=json)
    to_publish = nights
    if name is None:  # the topics are then the service's
        to_publish = _of_services_person(nights, load_settings(config, data_dir=data_dir))
    _publish_latest(to_publish, settings)
    if problems:
        raise EupneaError(" ".join(problems))
    if not nights:
        log.info("There is no new night.")


def _show(nights: list["ImportedNight"], *, json: bool) -> None:
    """Print each night's summary. The terminal's view is also given the night's minutes."""
    from eupnea.outputs import open_view

    with closing(open_view(json=json)) as view:
        for night in nights:
            summary = night.summary
            log.info("Saved as the night %s", summary.night)
            messages = [summary] if json else [*night.minutes, summary]
            view.show(messages, summary.body.at_s)


def _of_services_person(nights: list["ImportedNight"], settings: Settings) -> list["ImportedNight"]:
    """Return the nights of the person whose sensors the settings name; all, if there is none."""
    from eupnea.live.wearer import person_in_settings
    from eupnea.store.reader import Store

    if not nights:
        return []
    store = Store(settings.data_dir)
    household = store.household()
    followed = person_in_settings(settings, household)
    if followed is None:
        return nights
    return [
        night
        for night in nights
        if store.owner_of(store.get(night.summary.night), household) is followed
    ]


def _publish_latest(nights: list["ImportedNight"], settings: Settings) -> None:
    """Publish the summary of each night that is its wearer's latest, if there is a broker."""
    from eupnea.outputs import open_publisher

    summaries = [night.summary for night in nights if night.is_latest]
    if not summaries:
        return
    with open_publisher(settings) as publisher:
        if publisher:
            for summary in summaries:
                publisher.send(summary)
            publisher.drain()
