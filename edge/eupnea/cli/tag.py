"""`eupnea tag`."""

from typing import Annotated

from typer import Argument, Option

from eupnea.cli.shared import options
from eupnea.errors import UsageError
from eupnea.settings import load_settings


def tag(
    night: Annotated[str, Argument(metavar="NIGHT", help="A stored night's id, or 'last'.")],
    tags: Annotated[
        list[str] | None, Argument(metavar="[TAG]...", help="Such as alcohol, mouthguard or CPAP.")
    ] = None,
    remove: Annotated[bool, Option("--remove", help="Take these tags off the night.")] = False,
    treatment: Annotated[
        bool | None,
        Option(
            "--treatment/--no-treatment",
            help="Whether these tags treat sleep apnea, on every night. Default: a guess.",
        ),
    ] = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Tag a night, and compare such nights with the rest."""
    from eupnea.history.night_history import NightHistory
    from eupnea.presentation.terminal.tables import print_comparisons
    from eupnea.store.reader import Store
    from eupnea.store.tagging import change_tags, mark_treatments
    from eupnea_bridge.text import printable

    if treatment is not None and (remove or not tags):
        raise UsageError("--treatment and --no-treatment go with the tags that are being added")
    store = Store(load_settings(config, data_dir=data_dir).data_dir)
    row = store.get(night)
    if tags:
        change_tags(store, row.id, add=[] if remove else tags, remove=tags if remove else [])
        if treatment is not None:
            mark_treatments(store, tags, is_treatment=treatment)
    listed = NightHistory.of(store).listed
    own = (tagged := next(each for each in listed if each.row.id == row.id)).tags
    print(f"{printable(row.id)}: {', '.join(own) or 'no tags'}")
    if tagged.treatments:
        names = ", ".join(tagged.treatments)
        print(f"Taken for a treatment of apnea: {names}. --no-treatment says otherwise.")
    alike = [each for each in listed if each.shares_sensor(tagged)]
    print_comparisons([each for each in NightHistory(store, alike).comparisons if each.tag in own])
