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
            help="Whether these tags treat sleep apnea, on each of this person's nights.",
        ),
    ] = None,
    person: options.PersonName = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Tag a night, and compare such nights with the rest."""
    from eupnea.store.people import night_named
    from eupnea.store.reader import Store
    from eupnea.store.tagging import change_tags, mark_treatments

    if treatment is not None and (remove or not tags):
        raise UsageError("--treatment and --no-treatment go with the tags that are being added")
    settings = load_settings(config, data_dir=data_dir)
    store = Store(settings.data_dir)
    row = night_named(store, night, person)
    night_id = row.id
    if tags and remove:
        change_tags(store, night_id, remove=tags)
    elif tags:
        change_tags(store, night_id, add=tags)
        if treatment is not None:
            mark_treatments(store, row, tags, is_treatment=treatment)
    _print_tags_and_comparisons(store, night_id)


def _print_tags_and_comparisons(store: "Store", night_id: str) -> None:
    """Print a night's tags, and how its person's nights with each tag differ from the rest."""
    from eupnea.history.household_history import HouseholdHistory
    from eupnea.history.night_history import NightHistory
    from eupnea.presentation.terminal.tables import print_comparisons

    home = HouseholdHistory.of(store)
    tagged = home.recording(night_id)
    tag_list = ", ".join(tagged.tags) or "no tags"
    print(f"{printable(night_id)}: {tag_list}")
    if tagged.treatment_tags:
        treatment_list = ", ".join(tagged.treatment_tags)
        print(f"Taken for a treatment of apnea: {treatment_list}. --no-treatment says otherwise.")

    recordings = home.recordings_of(tagged.person) if tagged.person else [tagged]
    of_same_family = [recording for recording in recordings if recording.family == tagged.family]
    comparisons = NightHistory(store, of_same_family).comparisons
    print_comparisons([comparison for comparison in comparisons if comparison.tag in tagged.tags])
