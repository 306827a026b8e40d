"""The files of one night, as `replay` reads them."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from eupnea.errors import InputError
from eupnea.signals import SIGNALS
from eupnea.sources.files import read_recording
from eupnea.sources.recording import Recording

log = logging.getLogger(__name__)


def read_night(path: Path, more: Sequence[Path] = (), **request: Any) -> Recording:
    """All that the files hold which can be scored together; with a `signal`, that alone."""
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
        read_recording(path, date_order=order)  # it must be sound, though it is left out
        log.warning("%s is left out: --signal %s scores that alone.", path.stem, signal)
        first = []
    recordings = first + others
    if len(recordings) == 1 and (signal or set(recordings[0].also_holds) <= {recordings[0].signal}):
        return recordings[0]
    from eupnea.sources.joining import join

    if signal or len({each.signal for each in recordings}) > 1:
        return join(recordings)
    return _with_own_channels(recordings)


def _with_own_channels(parts: Sequence[Recording]) -> Recording:
    """A dead oxygen channel must not cost the night its main signal."""
    from eupnea.sources.joining import join

    main, beside = join(parts), []
    for part, name in [(each, name) for each in parts for name in each.also_holds]:
        if name in SIGNALS[main.signal].family.beside and part.read_also:
            try:
                beside.append(part.read_also(name))
            except InputError as error:
                cause = str(error).partition(": ")[2]
                main = replace(main, remarks=(*main.remarks, f"Oxygen is left out: {cause}"))
    return join([main, *beside], one_clock=len(parts) == 1)
