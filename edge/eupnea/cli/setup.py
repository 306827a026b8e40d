"""The command `eupnea setup`, which finds the sensors and writes the settings."""

import sys
from typing import Annotated

from typer import Option

from eupnea.cli.shared import options


def setup(
    device: Annotated[
        str | None, Option(metavar="ADDRESS|NAME", help="The strap or belt, or an oximeter alone.")
    ] = None,
    oximeter: Annotated[
        str | None, Option(metavar="ADDRESS|NAME", help="An oximeter beside it, or 'none'.")
    ] = None,
    oximeter_sync: Annotated[
        bool | None,
        Option("--oximeter-sync/--no-oximeter-sync", help="Fetch a ring's own recordings."),
    ] = None,
    pacemaker: Annotated[
        bool | None, Option("--pacemaker/--no-pacemaker", help="Whether the wearer has one.")
    ] = None,
    mqtt: Annotated[
        str | None,
        Option(metavar="URL", help="The broker, or 'none'. Its password: EUPNEA_MQTT_PASSWORD."),
    ] = None,
    mqtt_user: Annotated[str | None, Option(metavar="NAME", help="The broker's login.")] = None,
    web: Annotated[
        bool | None, Option("--web/--no-web", help="Serve the page to this network, with a token.")
    ] = None,
    name: options.Name = None,
    person: Annotated[str | None, Option(metavar="NAME", help="Who wears the sensors.")] = None,
    preview: Annotated[
        float, Option(metavar="SECONDS", min=0, max=600, help="How long to show each signal.")
    ] = 6,
    yes: Annotated[bool, Option("--yes", "-y", help="Ask nothing, and take the defaults.")] = False,
    restart: Annotated[bool, Option(help="Restart the service, if it is installed.")] = True,
    config: options.Config = None,
) -> None:
    """Find your sensors, and write the settings."""
    # Imported here, so that `eupnea --help` starts quickly.
    from eupnea.live.roles import MAIN, OXYGEN
    from eupnea.person.tags import normalise_label
    from eupnea.setup.asking import SetupFlags
    from eupnea.setup.steps import set_up

    # Flags without a terminal mean a script. Without such flags, answers may be piped in.
    answers = (device, oximeter, oximeter_sync, pacemaker, mqtt, web, person)
    has_answers = any(answer is not None for answer in answers)
    is_unattended = yes or (has_answers and not sys.stdin.isatty())
    flags = SetupFlags(
        sensors={MAIN: device, OXYGEN: oximeter},
        fetches_recordings=oximeter_sync,
        pacemaker=pacemaker,
        mqtt=mqtt,
        mqtt_user=mqtt_user,
        web=web,
        name=name,
        person=None if person is None else normalise_label(person, "name"),
        preview_s=preview,
        attended=not is_unattended,
    )
    set_up(config, flags, restart=restart)
