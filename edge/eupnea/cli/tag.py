"""`eupnea tag`."""

from typing import Annotated

from typer import Argument, Option

from eupnea.cli.shared import options
from eupnea.settings import load_settings


def tag(
    night: Annotated[str, Argument(metavar="NIGHT", help="A stored night's id, or 'last'.")],
    tags: Annotated[
        list[str] | None, Argument(metavar="[TAG]...", help="Such as alcohol, mouthguard or CPAP.")
    ] = None,
    remove: Annotated[bool, Option("--remove", help="Take these tags off the night.")] = False,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Tag a night, and compare such nights with the rest."""
    from eupnea.sinks.tables import print_comparisons
    from eupnea.sinks.weeks import Weeks
    from eupnea.store.reader import Store
    from eupnea.store.tagging import change_tags
    from eupnea_bridge.text import printable

    store = Store(load_settings(config, data_dir=data_dir).data_dir)
    row = store.get(night)
    if tags:
        change_tags(store, row.id, add=[] if remove else tags, remove=tags if remove else [])
    own = store.tags_of(row.id)
    print(f"{printable(row.id)}: {', '.join(own) or 'no tags'}")
    listed = Weeks.of(store).listed
    tagged = next(each for each in listed if each.row.id == row.id)
    alike = [each for each in listed if each.shares_sensor(tagged)]
    print_comparisons([each for each in Weeks(store, alike).comparisons if each.tag in own])
