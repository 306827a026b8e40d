"""Bluetooth controllers for the virtual Pi: Bumble's, with what a real one adds to it.

This is our reading of the specification. It is LE only, with no radio timing and no packet loss.
"""

import asyncio
import random

from bumble import hci
from bumble.controller import Controller

# HCI's error codes.
_UNKNOWN_COMMAND = 0x01
_UNKNOWN_CONNECTION = 0x02
TIMED_OUT = 0x08
_DISALLOWED = 0x0C
NOT_ESTABLISHED = 0x3E

SUPERVISION_S = 4
_ADDRESS = "B8:27:EB:E0:B7:01"
_Reports = hci.HCI_LE_Advertising_Report_Event


class Chip(Controller):
    """One end of a link. Without extended advertising, as a Pi Zero 2 W's is."""

    le_features = hci.LeFeatureMask.LE_ENCRYPTION

    def end(self, link, reason):
        if self.le_connections.get(link.peer_address) is link:
            self.on_le_disconnected(link, reason)

    def far_end(self, link):
        """The other chip and its half of the link, while it has one."""
        for chip in self.link.controllers - {self}:
            half = chip.le_connections.get(link.self_address)
            if half and half.self_address == link.peer_address:
                return chip, half
        return None

    def fall_silent(self):
        """Drops every link without a word, so that the far ends have to time out."""
        for link in list(self.le_connections.values()):
            far_end = self.far_end(link)
            if far_end:
                chip, half = far_end
                asyncio.get_running_loop().call_later(SUPERVISION_S, chip.end, half, TIMED_OUT)
            self.end(link, TIMED_OUT)


class Adapter(Chip):
    """The guest's. `devices` gives the stand-in sensor at an address."""

    supported_commands = Controller.supported_commands.difference(
        [hci.HCI_LE_READ_BUFFER_SIZE_V2_COMMAND, hci.HCI_LE_SET_PRIVACY_MODE_COMMAND]
    )

    def __init__(self, link, devices):
        super().__init__("adapter", link=link, public_address=_ADDRESS)
        self.random_address = self.public_address  # Bumble sends all data from this one
        self._devices = devices
        self._heard = set()
        self._failing = set()

    def power_off(self):
        host = self.host
        self.host = None  # so that it is told nothing of the links that end
        self.fall_silent()
        self.host = host
        self.le_scan_enable = False
        self.pending_le_connection = None

    def on_hci_command(self, command):
        self._send_hci_command_status(_UNKNOWN_COMMAND, command.op_code)

    def on_hci_reset_command(self, command):
        self.power_off()
        return super().on_hci_reset_command(command)

    def on_hci_le_set_random_address_command(self, _):
        return hci.HCI_StatusReturnParameters(0)

    def on_hci_le_set_scan_enable_command(self, command):
        self._heard.clear()
        return super().on_hci_le_set_scan_enable_command(command)

    def on_hci_le_create_connection_cancel_command(self, _):
        wanted = self.pending_le_connection
        self.pending_le_connection = None
        if wanted:
            event = hci.HCI_LE_Connection_Complete_Event.from_parameters(
                bytes([hci.HCI_LE_CONNECTION_COMPLETE_EVENT, _UNKNOWN_CONNECTION, 0, 0, 0])
                + bytes([wanted.peer_address_type, *bytes(wanted.peer_address), *bytes(7)])
            )
            asyncio.get_running_loop().call_later(0.01, self.send_hci_packet, event)
        return hci.HCI_StatusReturnParameters(0 if wanted else _DISALLOWED)

    def on_advertising_pdu(self, advert):
        """The accept list is left to the kernel, which ignores what it did not ask for."""
        address = advert.advertiser_address
        wanted = self.pending_le_connection
        if wanted and wanted.peer_address == address and address not in self.le_connections:
            faults = self._devices(address).connect_faults
            if faults and faults.pop(0) == "abort":
                self._failing.add(address)
            self.create_le_connection(address)
        elif self.le_scan_enable and not (self.filter_duplicates and address in self._heard):
            self._heard.add(address)
            self._report(address, _Reports.EventType.ADV_IND, advert.data)
            if self.le_scan_type:  # an active scan
                self._report(address, _Reports.EventType.SCAN_RSP, b"")

    def _report(self, address, kind, data):
        rssi = self._devices(address).rssi + random.randint(-4, 4)  # BlueZ passes on only changes
        self.send_hci_packet(
            _Reports([_Reports.Report(kind, address.address_type, address, data, rssi)])
        )

    def send_advertising_pdu(self, request):
        if request.advertiser_address not in self._failing:  # else the sensor never hears it
            super().send_advertising_pdu(request)

    def on_hci_le_read_remote_features_command(self, command):
        """The first exchange of a link, and so where one that was never established fails."""
        link = self.find_le_connection_by_handle(command.connection_handle)
        if not (link and link.peer_address in self._failing):
            return super().on_hci_le_read_remote_features_command(command)
        self._send_hci_command_status(0, command.op_code)
        asyncio.get_running_loop().call_later(0.25, self._fail, link)
        return None

    def _fail(self, link):
        self._failing.discard(link.peer_address)
        answer = hci.HCI_LE_Read_Remote_Features_Complete_Event
        self.send_hci_packet(answer(NOT_ESTABLISHED, link.handle, bytes(8)))
        self.end(link, NOT_ESTABLISHED)
