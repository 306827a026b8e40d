"""Puts the stand-in sensors of the quick tests on the air, for a real kernel and BlueZ to find."""

import asyncio
import threading
from contextlib import suppress
from types import SimpleNamespace

from bumble import device as bumble
from bumble import gatt, hci, ll
from bumble.core import UUID, AdvertisingData
from bumble.host import Host
from bumble.link import LocalLink
from bumble.pairing import PairingConfig
from bumble.transport.common import AsyncPipeSink, PacketParser

from tests.support.pi.controller import Adapter, Chip

_ADVERT_EVERY_S = 0.25
_LEAST_MTU = 23


class Peripheral:
    """A GATT server that leaves all behaviour to one stand-in device."""

    def __init__(self, link, device):
        self.device = device
        self._chip = Chip(device.name, link=link)
        self._stack = stack = bumble.Device(
            config=bumble.DeviceConfiguration(
                name=device.name, address=hci.Address(device.address)
            ),
            host=Host(self._chip, AsyncPipeSink(self._chip)),
        )
        own_address = PairingConfig.AddressType.RANDOM
        just_works = PairingConfig(mitm=False, identity_address_type=own_address)
        stack.pairing_config_factory = lambda _: just_works
        stack.gatt_server.max_mtu = _LEAST_MTU
        stack.on("connection", self._on_connection)
        self._characteristics = {}
        for service, uuids in device.services.items():
            members = {uuid: self._characteristic(uuid) for uuid in uuids}
            self._characteristics |= members
            stack.add_service(gatt.Service(_short(service), list(members.values())))
        if device.needs_pairing:
            for characteristic in self._characteristics.values():
                subscribing = stack.gatt_server.get_attribute(characteristic.end_group_handle)
                subscribing.permissions |= gatt.Attribute.WRITE_REQUIRES_ENCRYPTION

    def _characteristic(self, uuid):
        """Return one that passes reads, writes and subscriptions on to the device."""
        device = self.device
        can = gatt.Characteristic.Properties
        value = gatt.CharacteristicValue(
            read=lambda _: device.read(uuid), write=lambda _, data: device.write(uuid, data)
        )
        everything = can.READ | can.WRITE | can.WRITE_WITHOUT_RESPONSE | can.NOTIFY
        characteristic = gatt.Characteristic(_short(uuid), everything, "READABLE,WRITEABLE", value)

        @characteristic.on("subscription")
        def _(_connection, is_on, _indicates):
            if is_on:
                device.notifying.add(uuid)
            else:
                device.notifying.discard(uuid)

        return characteristic

    def _on_connection(self, connection):
        device = self.device
        device.connected = True
        device.connections += 1
        connection.on("disconnection", lambda _: device.reset())
        connection.on("pairing", lambda _: setattr(device, "paired", True))

    async def notify(self, uuid, packet):
        await self._stack.notify_subscribers(self._characteristics[uuid], packet)

    def drop(self):
        self._chip.fall_silent()

    async def run(self):
        await self._stack.power_on()
        advertiser = self._chip.le_legacy_advertiser
        advertiser.own_address_type = hci.Address.RANDOM_DEVICE_ADDRESS
        while True:
            advertiser.enabled = self.device.in_range and not self._chip.le_connections
            if advertiser.enabled:
                self._chip.send_advertising_pdu(ll.AdvInd(advertiser.address, self._advert()))
            elif not self.device.in_range:
                self.drop()
            await asyncio.sleep(_ADVERT_EVERY_S)

    def _advert(self):
        field = AdvertisingData.Type
        services = b"".join(_short(each).to_bytes() for each in self.device.advertised)
        fields = [(field.FLAGS, b"\x06"), (field.COMPLETE_LOCAL_NAME, self.device.name.encode())]
        if services:
            fields.append((field.COMPLETE_LIST_OF_16_BIT_SERVICE_CLASS_UUIDS, services))
        return bytes(AdvertisingData(fields))


def _short(uuid):
    """Return Bumble's form of a UUID, in 16 bits if it is one of Bluetooth's own."""
    return UUID(uuid[4:8] if uuid.endswith("-0000-1000-8000-00805f9b34fb") else uuid)


class Air:
    """Serves the guest's adapter on a socket, to which QEMU connects a UART."""

    def __init__(self, socket_path):
        self.loop = asyncio.new_event_loop()
        self._link = LocalLink()
        self._peripherals = {}
        self._tasks = set()
        threading.Thread(target=self.loop.run_forever, daemon=True).start()
        self.call(self._open, socket_path)

    def call(self, function, *arguments):
        """Calls it on the radio's own thread, and waits for that."""

        async def called():
            return function(*arguments)

        return asyncio.run_coroutine_threadsafe(called(), self.loop).result(10)

    def begin(self, coroutine):
        task = self.loop.create_task(coroutine)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    def _open(self, socket_path):
        self.adapter = Adapter(self._link, lambda at: self._peripherals[at.to_string(False)].device)
        self.begin(self._serve(socket_path))

    async def _serve(self, socket_path):
        async with await asyncio.start_unix_server(self._carry, socket_path) as server:
            await server.serve_forever()

    async def _carry(self, reader, writer):
        """Carry packets between the guest's UART and its adapter, until the guest is off."""
        self.adapter.host = SimpleNamespace(on_packet=writer.write)
        parser = PacketParser(self.adapter)
        with suppress(ConnectionError, asyncio.CancelledError):
            while data := await reader.read(1 << 12):
                parser.feed_data(data)
        self.adapter.host = None
        self.adapter.power_off()
        writer.close()

    def add(self, device):
        def switch_on():
            self._peripherals[device.address] = peripheral = Peripheral(self._link, device)
            self.begin(peripheral.run())

        device.radio = self
        self.call(switch_on)
        return device

    def notify(self, device, uuid, packet):
        if uuid in device.notifying:
            self.begin(self._peripherals[device.address].notify(uuid, packet))

    def drop(self, device):
        self._peripherals[device.address].drop()

    def close(self):
        async def end():
            others = asyncio.all_tasks() - {asyncio.current_task()}
            for task in others:
                task.cancel()
            await asyncio.gather(*others, return_exceptions=True)

        asyncio.run_coroutine_threadsafe(end(), self.loop).result(10)
        self.loop.call_soon_threadsafe(self.loop.stop)
