"""The command `eupnea backup`, which writes everything but secrets to one zip."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from eupnea.cli.shared import options
from eupnea.errors import StoreError, UsageError
from eupnea.settings import load_settings
from eupnea.system.private_files import write_private


def backup(
    file: Annotated[Path, Argument(metavar="FILE", help="The zip to write.")],
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Write all nights, people and answers to one zip, also while recording."""
    # Imported here, so that `eupnea --help` does not load NumPy.
    from eupnea.backup.writing import Backup
    from eupnea.presentation.sentences.numbers import format_count
    from eupnea.store.faults import REPAIR_ADVICE
    from eupnea.store.reader import Store

    settings = load_settings(config, data_dir=data_dir)
    _check_target(file)
    if not settings.data_dir.is_dir():
        raise UsageError(f"there is nothing to back up in {settings.data_dir}")
    made = Backup(Store(settings.data_dir), settings)
    # An older backup of the same name stays until the new one is whole.
    draft = file.with_name(f"{file.name}.part")
    write_private(draft, made.pieces(), sync=True)
    draft.replace(file)
    print(f"{file}: {format_count(len(made.saved_nights), 'night')}")
    if made.unreadable_nights:
        count = format_count(len(made.unreadable_nights), "damaged night")
        raise StoreError(f"the backup lacks {count}. {REPAIR_ADVICE}")


def _check_target(file: Path) -> None:
    """Refuse to write over anything but a zip, such as the store itself."""
    if file.exists() and not (file.is_file() and file.suffix.lower() == ".zip"):
        raise UsageError(f"{file} exists, and is no zip; name a new file")
