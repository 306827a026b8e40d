"""How BlueZ shows an adapter, a device and its services on D-Bus."""

from typing import Any, TypeAlias

from dbus_fast import Variant

from eupnea.bench.stand_ins.devices import Device

HCI0 = "/org/bluez/hci0"
ADAPTER, DEVICE = "org.bluez.Adapter1", "org.bluez.Device1"
CHARACTERISTIC = "org.bluez.GattCharacteristic1"
_SIGNATURES = {bool: "b", str: "s", int: "n", bytes: "ay", list: "as"}
Object: TypeAlias = tuple[str, str, dict[str, Any]]
"""A path, an interface and its properties."""


def variants(properties: dict[str, Any]) -> dict[str, Variant]:
    return {
        name: Variant("o" if name in ("Adapter", "Device", "Service") else _SIGNATURES[type(v)], v)
        for name, v in properties.items()
    }


def adapter(path: str, address: str, *, powered: bool) -> Object:
    return path, ADAPTER, {"Address": address, "Powered": powered, "Roles": ["central"]}


def path_of(device: Device) -> str:
    return f"{HCI0}/dev_{device.address.replace(':', '_')}"


def advert(device: Device) -> dict[str, Any]:
    return {"Name": device.name, "Alias": device.name, "RSSI": device.rssi}


def unnamed(device: Device) -> Object:
    """A device after its first advert, before the scan response has given its name."""
    properties = {
        "Address": device.address,
        "Alias": device.address.replace(":", "-"),
        "Adapter": HCI0,
        "UUIDs": list(device.services) if device.connected else device.advertised,
        "Connected": device.connected,
        "Paired": device.paired,
        "ServicesResolved": device.connected,
        "RSSI": device.rssi,
    }
    return path_of(device), DEVICE, properties


def device(device: Device, *, is_heard: bool = False) -> Object:
    """As it is listed. It has a signal strength only while a scan that heard it goes on."""
    path, interface, properties = unnamed(device)
    return (
        path,
        interface,
        {k: v for k, v in (properties | advert(device)).items() if k != "RSSI" or is_heard},
    )


def gatt(device: Device) -> list[Object]:
    objects: list[Object] = []
    flags = ["read", "write", "write-without-response", "notify"]
    for index, (service, members) in enumerate(device.services.items(), 1):
        path = f"{path_of(device)}/service{index * 16:04x}"
        objects.append(
            (path, "org.bluez.GattService1", {"UUID": service, "Device": path_of(device)})
        )
        for handle, uuid in enumerate(members, index * 16 + 1):
            values = {"UUID": uuid, "Service": path, "Flags": flags}
            objects.append((f"{path}/char{handle:04x}", CHARACTERISTIC, values))
    return objects


def find(device: Device, uuid: str) -> str:
    """The path of a characteristic."""
    return next(path for path, _, values in gatt(device) if values["UUID"] == uuid)


def uuid_at(device: Device, path: str) -> str:
    return str(next(values["UUID"] for at, _, values in gatt(device) if at == path))
