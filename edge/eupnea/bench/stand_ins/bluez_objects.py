"""The D-Bus objects by which BlueZ shows an adapter, a device and its services."""

from typing import Any, NamedTuple

from dbus_fast import Variant

from eupnea.bench.stand_ins.devices import Device

HCI0 = "/org/bluez/hci0"
ADAPTER = "org.bluez.Adapter1"
DEVICE = "org.bluez.Device1"
SERVICE = "org.bluez.GattService1"
CHARACTERISTIC = "org.bluez.GattCharacteristic1"

_PROPERTIES_THAT_ARE_PATHS = ("Adapter", "Device", "Service")
_SIGNATURE_BY_TYPE = {bool: "b", str: "s", int: "n", bytes: "ay", list: "as"}
_HANDLES_PER_SERVICE = 16


class BusObject(NamedTuple):
    """An object on the bus. Each of those here has only one interface."""

    path: str
    interface: str
    properties: dict[str, Any]


def as_variants(properties: dict[str, Any]) -> dict[str, Variant]:
    """Wrap each property with its D-Bus type, as it is sent."""
    variants = {}
    for name, value in properties.items():
        signature = "o" if name in _PROPERTIES_THAT_ARE_PATHS else _SIGNATURE_BY_TYPE[type(value)]
        variants[name] = Variant(signature, value)
    return variants


def adapter_object(path: str, address: str, *, powered: bool) -> BusObject:
    return BusObject(path, ADAPTER, {"Address": address, "Powered": powered, "Roles": ["central"]})


def path_of(device: Device) -> str:
    return f"{HCI0}/dev_{device.address.replace(':', '_')}"


def advertised_properties(device: Device) -> dict[str, Any]:
    """Return the properties that each of a device's adverts brings up to date."""
    return {"Name": device.name, "Alias": device.name, "RSSI": device.rssi}


def unnamed_device_object(device: Device) -> BusObject:
    """Return a device as it is after its first advert, before the scan response gives its name."""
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
    return BusObject(path_of(device), DEVICE, properties)


def device_object(device: Device, *, is_heard: bool = False) -> BusObject:
    """Return a device as it is listed. It has a signal strength only while a scan hears it."""
    properties = unnamed_device_object(device).properties | advertised_properties(device)
    if not is_heard:
        del properties["RSSI"]
    return BusObject(path_of(device), DEVICE, properties)


def service_objects(device: Device) -> list[BusObject]:
    """Return a connected device's services, each followed by its characteristics."""
    objects = []
    flags = ["read", "write", "write-without-response", "notify"]
    for number, (service, characteristics) in enumerate(device.services.items(), start=1):
        service_handle = number * _HANDLES_PER_SERVICE
        service_path = f"{path_of(device)}/service{service_handle:04x}"
        properties: dict[str, Any] = {"UUID": service, "Device": path_of(device)}
        objects.append(BusObject(service_path, SERVICE, properties))
        for handle, uuid in enumerate(characteristics, start=service_handle + 1):
            properties = {"UUID": uuid, "Service": service_path, "Flags": flags}
            objects.append(
                BusObject(f"{service_path}/char{handle:04x}", CHARACTERISTIC, properties)
            )
    return objects


def characteristic_path(device: Device, uuid: str) -> str:
    return next(item.path for item in service_objects(device) if item.properties["UUID"] == uuid)


def uuid_at(device: Device, path: str) -> str:
    characteristic = next(item for item in service_objects(device) if item.path == path)
    return str(characteristic.properties["UUID"])
