"""A D-Bus of the stand-in BlueZ's own, and the signals that it sends there."""

import os
import subprocess
from pathlib import Path
from typing import Any

from dbus_fast import Message

from eupnea.bench.stand_ins.bluez_objects import BusObject, as_variants

_CONFIG = """<busconfig><listen>unix:abstract=eupnea-test-{name}</listen><policy context="default">
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""
_OBJECT_MANAGER = "org.freedesktop.DBus.ObjectManager"
_PROPERTIES = "org.freedesktop.DBus.Properties"


class BusDaemon:
    """A running `dbus-daemon`, whose address stays the same across restarts."""

    def __init__(self, folder: Path) -> None:
        self._config = folder / "bus.conf"
        self._config.write_text(_CONFIG.format(name=os.urandom(8).hex()))
        # After the comma comes an id, which a restart would change.
        self.address, _, _ = self._start().partition(",")

    def _start(self) -> str:
        """Start the daemon, and return the address that it prints once it is listening."""
        self._process = subprocess.Popen(
            ["dbus-daemon", f"--config-file={self._config}", "--print-address", "--nofork"],
            stdout=subprocess.PIPE,
            text=True,
        )
        assert self._process.stdout
        return str(self._process.stdout.readline().strip())

    def stop(self) -> None:
        self._process.kill()
        self._process.communicate()

    def restart(self) -> None:
        self.stop()
        self._start()


def added_signal(added: BusObject) -> Message:
    body = [added.path, {added.interface: as_variants(added.properties)}]
    return Message.new_signal("/", _OBJECT_MANAGER, "InterfacesAdded", "oa{sa{sv}}", body)


def removed_signal(path: str, interface: str) -> Message:
    return Message.new_signal("/", _OBJECT_MANAGER, "InterfacesRemoved", "oas", [path, [interface]])


def changed_signal(
    path: str, interface: str, changes: dict[str, Any], invalidated: list[str] | None = None
) -> Message:
    """Return the signal that some of an object's properties have new values, or have none."""
    body = [interface, as_variants(changes), invalidated or []]
    return Message.new_signal(path, _PROPERTIES, "PropertiesChanged", "sa{sv}as", body)
