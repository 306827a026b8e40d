"""The command `eupnea tag`, which changes and shows a night's tags."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from eupnea.cli.shared import options
from eupnea.errors import UsageError
from eupnea.settings import load_settings
from eupnea_bridge.text import printable

# Whatever loads NumPy is imported only in the functions, so that `eupnea --help` does not.
if TYPE_CHECKING:
    from eupnea.store.reader import Store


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
    from eupnea.store.reader import Store
    from eupnea.store.tagging import change_tags, mark_treatments

    if treatment is not None and (remove or not tags):
        raise UsageError("--treatment and --no-treatment go with the tags that are being added")
    settings = load_settings(config, data_dir=data_dir)
    store = Store(settings.data_dir)
    night_id = store.get(night).id
    if tags and remove:
        change_tags(store, night_id, remove=tags)
    elif tags:
        change_tags(store, night_id, add=tags)
        if treatment is not None:
            mark_treatments(store, tags, is_treatment=treatment)
    _print_tags_and_comparisons(store, night_id)


def _print_tags_and_comparisons(store: "Store", night_id: str) -> None:
    """Print a night's tags, and how the same sensor's nights with each tag differ from the rest."""
    from eupnea.history.night_history import NightHistory
    from eupnea.presentation.terminal.tables import print_comparisons

    all_nights = NightHistory.of(store).recordings
    tagged_night = next(night for night in all_nights if night.row.id == night_id)
    tag_list = ", ".join(tagged_night.tags) or "no tags"
    print(f"{printable(night_id)}: {tag_list}")
    if tagged_night.treatments:
        treatment_list = ", ".join(tagged_night.treatments)
        print(f"Taken for a treatment of apnea: {treatment_list}. --no-treatment says otherwise.")

    same_sensor_nights = [night for night in all_nights if night.shares_sensor(tagged_night)]
    comparisons = NightHistory(store, same_sensor_nights).comparisons
    print_comparisons(
        [comparison for comparison in comparisons if comparison.tag in tagged_night.tags]
    )
