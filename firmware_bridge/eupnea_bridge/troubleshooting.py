"""Puts Bluetooth failures into words that say what to do.

For most failures, BlueZ and bleak offer nothing better to tell them by than the error's text.
"""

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

SWITCH_ON_ADVICE = "Try `rfkill unblock bluetooth` and `bluetoothctl power on`."
PAIRING_ADVICE = "To pair by hand, run `pair ADDRESS` and `trust ADDRESS` in bluetoothctl."

# Parts of the names of the D-Bus errors which say that nothing answers to `org.bluez`.
_NO_BLUEZ_ERRORS = ("ServiceUnknown", "NameHasNoOwner", "Spawn")
# The error codes of Bluetooth's attribute protocol which a sensor gives until it is paired.
_UNPAIRED_CODES = (
    0x05,  # insufficient authentication
    0x08,  # insufficient authorisation
    0x0C,  # insufficient size of the encryption key
    0x0F,  # insufficient encryption
)
_UNPAIRED_TEXT = re.compile("not ?paired|NotAuthorized|Authentication", re.IGNORECASE)


def _is_bluez_missing(error: BaseException) -> bool:
    return any(name in str(error) for name in _NO_BLUEZ_ERRORS)


def _is_bluetooth_unavailable(error: BaseException) -> bool:
    """Return whether the fault is this machine's Bluetooth, and not the link to one sensor."""
    if isinstance(error, BleakBluetoothNotAvailableError | NoBluetoothError | AdapterError):
        return True
    return _is_bluez_missing(error) or "NotReady" in str(error)


def needs_pairing(error: BaseException) -> bool:
    """Return whether an error suggests that the sensor wants to be paired."""
    if isinstance(error, UnansweredError):
        return True
    if isinstance(error, BleakGATTProtocolError):
        code = error.args[0]
        return code in _UNPAIRED_CODES
    return bool(_UNPAIRED_TEXT.search(str(error)))


def link_change_after(error: BaseException) -> LinkChange:
    """Return the state in which an error leaves a link, with the explanation."""
    state = Link.UNAVAILABLE if _is_bluetooth_unavailable(error) else Link.LOST
    return LinkChange(state, explain(error))


def explain_new_address(sensor: object) -> str:
    """Return what to tell the owner of a sensor that has turned up at another address."""
    return (
        f"{sensor} has changed its address, as after a new battery. Eupnea goes on searching for "
        "the old one while this night lasts, and then takes up the new."
    )


def explain(error: BaseException, *, always_advise_pairing: bool = False) -> str:
    """Return what went wrong and what to do about it, in words for the user.

    With `always_advise_pairing`, it ends with how to pair by hand, whatever the cause.
    """
    explanation = _explain_trouble_with_bluetooth(error)
    if explanation is None and needs_pairing(error):
        wants = "seems to want" if isinstance(error, UnansweredError) else "wants"
        return f"The sensor {wants} to be paired, which `eupnea setup` does. {PAIRING_ADVICE}"
    if explanation is None:
        explanation = _explain_failed_call(error)
    return f"{explanation} {PAIRING_ADVICE}" if always_advise_pairing else explanation


def _explain_trouble_with_bluetooth(error: BaseException) -> str | None:
    """Explain an error that comes from the adapter, BlueZ or interference; None for any other."""
    if isinstance(error, AdapterError):
        return str(error)
    if isinstance(error, BleakBluetoothNotAvailableError):
        reason = error.args[0]
        return f"{reason} {SWITCH_ON_ADVICE}"
    if _is_bluez_missing(error):
        return "BlueZ is not running. Try `sudo systemctl start bluetooth`."
    if "abort-by-local" in str(error) or isinstance(error, TimeoutError):
        return (
            "Bluetooth gave up or did not answer in time. If this recurs on a Pi, its Wi-Fi may "
            "be interfering: use Ethernet, 5 GHz or a USB Bluetooth adapter."
        )
    return None


def _explain_failed_call(error: BaseException) -> str:
    """Explain a call that was refused or cut off, where pairing is not the cause."""
    text = str(error)
    if isinstance(error, BleakGATTProtocolError):
        reason = error.args[1]
        return f"The sensor refused a request ({reason})."
    if "InProgress" in text:
        return (
            "BlueZ is stuck in an earlier attempt, which is being cancelled. "
            "If this recurs, run `sudo systemctl restart bluetooth`."
        )
    if "AccessDenied" in text:
        return "This user may not use Bluetooth. Add it to the group `bluetooth`."
    if isinstance(error, BridgeError):
        return text
    # When the adapter, the bus or the link goes away, any call may be the first to fail. That
    # call's error would not help the user, so it is only logged.
    log.debug("Bluetooth failed: %r", error)
    return (
        "Bluetooth was interrupted, as when the link breaks or BlueZ or the adapter restarts. "
        "If this lasts, run `sudo systemctl restart bluetooth`."
    )
