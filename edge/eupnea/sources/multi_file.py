"""Reads the files of one night, as `replay FILE --with FILE` names them, into one recording."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eupnea.errors import FileError, InputError
from eupnea.signals import SIGNALS
from eupnea.sources.files import read_recording
from eupnea.sources.joining import join
from eupnea.sources.recording import Recording

if TYPE_CHECKING:  # the module loads zipfile, which a plain replay does without
    from eupnea.sources.files.containers.listing import ListedNight

log = logging.getLogger(__name__)


def read_night(path: "Path | ListedNight", more: Sequence[Path] = (), **request: Any) -> Recording:
    """Read a night's files as one recording of all that can be scored together.

    `request` holds the keywords of `read_recording`. They are about `path`, except that
    `date_order` holds for every file, and with a `signal` only that signal is read from any.
    """
    files = _read_files(path, more, request)
    if request.get("signal"):
        return join(files)
    further_signals, remarks = _read_further_signals(files)
    night = join([*files, *further_signals], one_clock=len(files) == 1)
    return replace(night, remarks=(*night.remarks, *remarks))


def _read_files(
    path: "Path | ListedNight", more: Sequence[Path], request: dict[str, Any]
) -> list[Recording]:
    """Read one recording from each file. If a signal was asked for, the others are left out."""
    signal = request.get("signal")
    date_order = request.get("date_order")
    added = [read_recording(file, date_order=date_order) for file in more]
    wanted = []
    for recording in added:
        if signal in (None, recording.signal):
            wanted.append(recording)
        elif signal:
            _warn_left_out(recording, signal)
    try:
        return [read_recording(path, **request), *wanted]
    except InputError:
        if not (signal and wanted):
            raise
        # Another file has the signal, so this one needn't. It must be sound all the same.
        _warn_left_out(read_recording(path, date_order=date_order), signal)
        return wanted


def _warn_left_out(recording: Recording, signal: str) -> None:
    log.warning("%s is left out: --signal %s scores that alone.", recording.name, signal)


def _read_further_signals(files: Sequence[Recording]) -> tuple[list[Recording], list[str]]:
    """Read the files' further signals, such as oxygen, for which no file of its own was given.

    Return them, and a remark on each that can't be read: a dead channel mustn't cost the night
    its main signal.
    """
    given_signals = {file.signal for file in files}
    recordings = []
    remarks = []
    for file in files:
        if not file.read_also:
            continue
        may_join = SIGNALS[file.signal].family.beside
        for signal in file.also_holds:
            if signal in given_signals or signal not in may_join:
                continue
            try:
                recordings.append(file.read_also(signal))
            except InputError as error:
                cause = error.cause if isinstance(error, FileError) else error
                remarks.append(f"Oxygen is left out: {cause}")
    return recordings, remarks
