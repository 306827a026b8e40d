"""The command `eupnea treatment`, which notes from when to when a treatment was used."""

from typing import Annotated

from typer import Argument, Option

from eupnea.cli.shared import options
from eupnea.errors import UsageError
from eupnea.settings import load_settings


def treatment(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="Such as CPAP. Without it, they are listed.")
    ] = None,
    first: Annotated[
        str | None, Option("--from", metavar="DATE", help="The first evening, as 2026-03-03.")
    ] = None,
    last: Annotated[
        str | None, Option("--to", metavar="DATE", help="The last evening, if it has ended.")
    ] = None,
    not_used: Annotated[
        list[str] | None, Option("--except", metavar="DATE", help="An evening without it.")
    ] = None,
    used: Annotated[
        list[str] | None, Option("--used", metavar="DATE", help="Take back an --except.")
    ] = None,
    remove: Annotated[bool, Option("--remove", help="Forget all periods of this name.")] = False,
    person: options.PersonName = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Note a period of treatment, whose nights are then compared with those without."""
    # Imported here, so that `eupnea --help` does not load NumPy.
    from eupnea.history.household_history import HouseholdHistory
    from eupnea.person import treatment as periods
    from eupnea.presentation.terminal.people import print_treatments
    from eupnea.store.reader import Store

    has_dates = bool(first or last or not_used or used)
    if name is None and (has_dates or remove):
        raise UsageError("name the treatment, as in `eupnea treatment CPAP --from 2026-03-03`")
    if name is not None and has_dates == remove:
        raise UsageError(
            f"give the dates of {name} with --from, --to or --except, or else --remove"
        )

    store = Store(load_settings(config, data_dir=data_dir).data_dir)
    if name is not None:
        with store.changing_household() as household:
            treated = household.get(person) if remove else household.get_or_add(person)
            if remove:
                treated.treatments = periods.without_treatment(treated.treatments, name)
            elif first or last:
                treated.treatments = periods.with_dates(treated.treatments, name, first, last)
            for evenings, was_used in ((not_used, False), (used, True)):
                for evening in evenings or []:
                    treated.treatments = periods.with_exception(
                        treated.treatments, name, periods.parse_evening(evening), was_used=was_used
                    )
    home = HouseholdHistory.of(store)
    shown = home.household.get(person)
    print_treatments(shown, home.history_of(shown))
