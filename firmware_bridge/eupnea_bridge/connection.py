"""Opens and closes one Bluetooth connection, whatever state BlueZ is in."""

import asyncio
from contextlib import suppress

from bleak import BleakClient
from bleak.backends.device import BLEDevice

from eupnea_bridge import bluez
from eupnea_bridge.errors import BridgeError, UnansweredError
from eupnea_bridge.session import FAILURES, Limits, Session

# This far into the time allowed for connecting, BlueZ is asked whether the link itself is up.
_LINK_CHECK_SHARE = 0.75


class DisconnectedError(BridgeError):
    """The sensor or the radio ended the link."""

    def __init__(self) -> None:
        super().__init__("The sensor disconnected.")


class Connection:
    """One attempt to connect to a device, and the link that comes of it."""

    def __init__(self, device: BLEDevice, daemon: bluez.Daemon, limits: Limits) -> None:
        self._device = device
        self._daemon = daemon
        self._limits = limits
        self._has_opened = False
        self.client = BleakClient(device, self._on_disconnect, timeout=limits.connect_s)
        self.dropped = asyncio.Event()
        """Set when the link ends, once it has been opened."""
        self.session: Session | None = None
        """The session on this link, if any. Its parting commands are sent before closing."""

    def _on_disconnect(self, _: BleakClient) -> None:
        # bleak tries again inside `connect`, and reports each try that failed.
        if self._has_opened:
            self.dropped.set()

    async def open(self) -> None:
        """Connect, and wait for the device's services."""
        link_check = asyncio.create_task(self._is_linked_after_a_while())
        try:
            # This outer limit ends bleak's own clean-up, should BlueZ hang in that too.
            async with asyncio.timeout(self._limits.connect_s + self._limits.call_s):
                await self.client.connect()
        except TimeoutError as error:
            # A link that is made but never gives its services is waiting for a pairing.
            if link_check.done() and link_check.result():
                raise UnansweredError from error
            raise
        finally:
            link_check.cancel()
        if not self.client.is_connected:
            raise DisconnectedError
        self._has_opened = True

    async def _is_linked_after_a_while(self) -> bool:
        """Wait until bleak is soon to give up, and return whether BlueZ has a link by then."""
        await asyncio.sleep(self._limits.connect_s * _LINK_CHECK_SHARE)
        try:
            inventory = await self._daemon.inventory()
        except FAILURES:
            return False
        return any(device.address == self._device.address for device in inventory.connected)

    async def close(self) -> None:
        """Disconnect in good order. This runs to its end even if the caller is cancelled."""
        disconnecting = asyncio.create_task(self._disconnect())
        try:
            await asyncio.shield(disconnecting)
        finally:
            await disconnecting

    async def _disconnect(self) -> None:
        if self.session and self.client.is_connected and not self._daemon.gone.done():
            await self.session.leave()
        with suppress(*FAILURES):
            await asyncio.wait_for(self.client.disconnect(), self._limits.call_s)
        # BlueZ may still hold a link, or an attempt at one, that bleak knows nothing of.
        if not (self.dropped.is_set() or self._daemon.gone.done()):
            with suppress(*FAILURES):
                await self._daemon.drop_link(self._device)
