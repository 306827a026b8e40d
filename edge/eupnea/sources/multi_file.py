"""The files of one night, as `replay` reads them."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eupnea.errors import InputError
from eupnea.signals import SIGNALS
from eupnea.sources.files import read_recording
from eupnea.sources.recording import Recording

if TYPE_CHECKING:
    from eupnea.sources.files.containers.listing import Night

log = logging.getLogger(__name__)


def read_night(path: "Path | Night", more: Sequence[Path] = (), **request: Any) -> Recording:
    """Read a night's files as one recording of all that can be scored together.

    With a `signal`, only that is read.
    """
    signal, order = request.get("signal"), request.get("date_order")
    others = [read_recording(each, date_order=order) for each in more]
    for other in (each for each in others if signal and each.signal != signal):
        log.warning("%s is left out: --signal %s scores that alone.", other.name, signal)
    others = [each for each in others if signal in (None, each.signal)]
    try:
        first = [read_recording(path, **request)]
    except InputError:
        if not (signal and others):
            raise
        left_out = read_recording(path, date_order=order)  # it must be sound all the same
        log.warning("%s is left out: --signal %s scores that alone.", left_out.name, signal)
        first = []
    recordings = first + others
    if len(recordings) == 1 and (signal or set(recordings[0].also_holds) <= {recordings[0].signal}):
        return recordings[0]
    from eupnea.sources.joining import join

    own, remarks = ([], []) if signal else _own_channels(recordings)
    night = join([*recordings, *own], one_clock=len(recordings) == 1)
    return replace(night, remarks=(*night.remarks, *remarks))


def _own_channels(files: Sequence[Recording]) -> tuple[list[Recording], list[str]]:
    """Read the files' further signals, such as oxygen, for which no file of its own was given.

    A dead one becomes a remark, so that it doesn't cost the night its main signal.
    """
    given, found, remarks = {each.signal for each in files}, [], []
    for file in files:
        for name in set(file.also_holds) & set(SIGNALS[file.signal].family.beside) - given:
            try:
                found += [file.read_also(name)] if file.read_also else []
            except InputError as error:
                remarks.append(f"Oxygen is left out: {str(error).partition(': ')[2]}")
    return found, remarks
