"""The command `eupnea restore`, which adds what the store lacks of a backup."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from eupnea.cli.shared import options
from eupnea.settings import load_settings


def restore(
    file: Annotated[Path, Argument(metavar="FILE", help="A zip from `eupnea backup` or the page.")],
    person: Annotated[
        str | None, Option(metavar="NAME", help="Whose it is, if the backup gives no name.")
    ] = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Add a backup's nights, people and answers. Nothing is deleted or doubled."""
    # Imported here, so that `eupnea --help` does not load NumPy.
    from eupnea.backup import restoring
    from eupnea.store.reader import Store

    store = Store(load_settings(config, data_dir=data_dir).data_dir)
    print(restoring.restore(file, store, person).describe())
