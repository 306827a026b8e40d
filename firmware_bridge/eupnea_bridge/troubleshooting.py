"""Bluetooth failures in words that say what to do."""

import logging
import re

from bleak.exc import BleakBluetoothNotAvailableError, BleakGATTProtocolError

from eupnea_bridge.errors import (
    AdapterError,
    BridgeError,
    NoBluetoothError,
    UnansweredError,
)
from eupnea_bridge.readings import Link, LinkChange

log = logging.getLogger(__name__)
_NO_BLUEZ = ("ServiceUnknown", "NameHasNoOwner", "Spawn")
_UNPAIRED_CODES = (0x05, 0x08, 0x0C, 0x0F)  # too little authentication, authorisation or encryption
SWITCH_ON = "Try `rfkill unblock bluetooth` and `bluetoothctl power on`."
PAIRING = "To pair by hand, run `pair ADDRESS` and `trust ADDRESS` in bluetoothctl."


def _is_unavailable(error: BaseException) -> bool:
    """Whether the fault is this machine's Bluetooth, not the link to one sensor."""
    return isinstance(
        error, BleakBluetoothNotAvailableError | NoBluetoothError | AdapterError
    ) or any(name in str(error) for name in (*_NO_BLUEZ, "NotReady"))


def needs_pairing(error: BaseException) -> bool:
    if isinstance(error, UnansweredError):
        return True
    if isinstance(error, BleakGATTProtocolError):
        return error.args[0] in _UNPAIRED_CODES
    return bool(re.search("not ?paired|NotAuthorized|Authentication", str(error), re.IGNORECASE))


def link_after(error: BaseException) -> LinkChange:
    return LinkChange(Link.UNAVAILABLE if _is_unavailable(error) else Link.LOST, explain(error))


def on_new_address(sensor: object) -> str:
    return (
        f"{sensor} has changed its address, as after a new battery. Eupnea goes on searching for "
        "the old one while this night lasts, and then takes up the new."
    )


def explain(error: BaseException) -> str:
    text = str(error)
    if isinstance(error, AdapterError):
        return text
    if isinstance(error, BleakBluetoothNotAvailableError):
        return f"{error.args[0]} {SWITCH_ON}"
    if any(name in text for name in _NO_BLUEZ):
        return "BlueZ is not running. Try `sudo systemctl start bluetooth`."
    if "abort-by-local" in text or isinstance(error, TimeoutError):
        return (
            "Bluetooth gave up or did not answer in time. If this recurs on a Pi, its Wi-Fi may "
            "be interfering: use Ethernet, 5 GHz or a USB Bluetooth adapter."
        )
    if needs_pairing(error):
        wants = "seems to want" if isinstance(error, UnansweredError) else "wants"
        return f"The sensor {wants} to be paired, which `eupnea setup` does. {PAIRING}"
    if isinstance(error, BleakGATTProtocolError):
        return f"The sensor refused a request ({error.args[1]})."
    if "InProgress" in text:
        return (
            "BlueZ is stuck in an earlier attempt, which is being cancelled. "
            "If this recurs, run `sudo systemctl restart bluetooth`."
        )
    if "AccessDenied" in text:
        return "This user may not use Bluetooth. Add it to the group `bluetooth`."
    if isinstance(error, BridgeError):
        return text
    # What a vanishing adapter, bus or link breaks first is chance, and tells a person nothing.
    log.debug("Bluetooth failed: %r", error)
    return (
        "Bluetooth was interrupted, as when the link breaks or BlueZ or the adapter restarts. "
        "If this lasts, run `sudo systemctl restart bluetooth`."
    )
