"""Bluetooth failures in words that say what to do."""

from bleak.exc import BleakBluetoothNotAvailableError

from eupnea_bridge.errors import NoBluetoothError

_NO_BLUEZ = ("ServiceUnknown", "NameHasNoOwner", "Spawn")


def is_unavailable(error: BaseException) -> bool:
    """Whether the fault is this machine's Bluetooth, not the link to one sensor."""
    return isinstance(error, BleakBluetoothNotAvailableError | NoBluetoothError) or any(
        name in str(error) for name in (*_NO_BLUEZ, "NotReady")
    )


def explain(error: BaseException) -> str:
    text = str(error)
    if isinstance(error, BleakBluetoothNotAvailableError):
        return f"{error.args[0]} Try `rfkill unblock bluetooth` and `bluetoothctl power on`."
    if any(name in text for name in _NO_BLUEZ):
        return "BlueZ is not running. Try `sudo systemctl start bluetooth`."
    if "abort-by-local" in text or isinstance(error, TimeoutError):
        return (
            "Bluetooth gave up or did not answer in time. If this recurs on a Pi, its Wi-Fi may "
            "be interfering: use Ethernet, 5 GHz or a USB Bluetooth adapter."
        )
    if "InProgress" in text:
        return (
            "BlueZ is stuck in an earlier attempt, which is being cancelled. "
            "If this recurs, run `sudo systemctl restart bluetooth`."
        )
    return text or "The link broke during a call."
