"""The command `eupnea download`, which fetches public recordings to train on."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from eupnea.cli.shared.training import import_training_commands


def download(
    names: Annotated[
        list[str] | None,
        Argument(
            metavar="[SET]...",
            help="apnea-ecg and slpdb by default; also afdb, mitdb, nsrdb, ucddb, challenge-2018.",
        ),
    ] = None,
    to: Annotated[Path, Option(metavar="DIR", help="Each set gets a folder here.")] = Path("data"),
    base_url: Annotated[
        str, Option(metavar="URL", help="PhysioNet, or a mirror of it.")
    ] = "https://physionet.org/files",
    hugcdn: Annotated[
        Path | None, Option(metavar="DIR", help="Import HuGCDN2014-OXI's RR/, SAT/ and LABELS/.")
    ] = None,
    records: Annotated[
        int | None,
        Option(
            min=1,
            help="So many of each set. Default: all, but 50 of challenge-2018 (7.2 of 144 GB).",
        ),
    ] = None,
) -> None:
    """Fetch the public training data (train extra)."""
    training = import_training_commands("download")
    training.download(names or [], to=to, base_url=base_url, hugcdn=hugcdn, records=records)
