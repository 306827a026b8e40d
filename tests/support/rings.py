"""Stand-in rings that keep recordings, written from the protocol descriptions."""

import hashlib
import json
import struct
from datetime import datetime, timedelta

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from eupnea.bench.stand_ins import devices
from eupnea.bench.stand_ins.devices import crc8, pieces

BLOCK_BYTES = 512
_HEAD_BYTES = 7  # of a frame, before its payload; a CRC of one byte follows that
_NO_READING = 0xFF
_KEY_MASK = hashlib.md5(b"lepucloud").digest() * 2
_AES_BLOCK_BYTES = 16


def _readings_every(oxygen, step_s):
    """Return the latest pair of oxygen and pulse at each step, as a ring would record them."""
    times_s = np.arange(0, oxygen.times_s[-1], step_s)
    latest = np.searchsorted(oxygen.times_s, times_s, "right") - 1
    readings = np.column_stack([oxygen.percent[latest], oxygen.pulse_bpm[latest]])
    return np.nan_to_num(readings, nan=_NO_READING).astype(int).tolist()


def _is_whole(request):
    if len(request) <= _HEAD_BYTES:
        return False
    payload_length = request[5]
    return len(request) > _HEAD_BYTES + payload_length


def _pieces_of(frame):
    return pieces(frame + bytes([crc8(frame)]))


class _RingWithMemory(devices.O2Ring):
    """What both generations have: recordings, a clock, and faults that a test gives them."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.files = {}
        self.opened = []
        """The name of each file that was asked for."""
        self.blocks = 0
        """How many blocks have been served."""
        self.faults = {}
        """By the count of blocks served: a "cut" or a "stall" in place of the next."""
        self.unworn = False
        """Whether, without a `reading`, it answers polls as a ring off the finger does."""
        self.clock_error = timedelta()
        self.now = datetime.now

    def record(self, oxygen, start):
        """Add a recording that began at this true time, and return its name."""
        start = (start + self.clock_error).replace(microsecond=0)
        name = f"{start:%Y%m%d%H%M%S}"
        self.files[name] = self.file_of(oxygen, start)
        return name

    def is_faulty(self):
        """Return whether the next block is not to be served, and cut the link if that is why."""
        fault = self.faults.pop(self.blocks, None)
        if fault == "cut":
            self.radio.loop.call_soon(self.radio.drop, self)
        if fault is None:
            self.blocks += 1
        return fault is not None


class O2Ring(_RingWithMemory):
    """A ring of the first generation."""

    OPEN_FILE = 0x03
    READ_BLOCK = 0x04
    INFO = 0x14
    POLL = 0x17

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self._open_file = b""

    def reset(self):
        super().reset()
        self._request = b""

    @staticmethod
    def file_of(oxygen, start):
        """Return a recording in version 3 of the ring's format, with a reading every 4 s."""
        readings = _readings_every(oxygen, 4)
        rows = b"".join(struct.pack("<BHxx", *reading) for reading in readings)
        file_size = 40 + len(rows)
        duration_s = 4 * len(readings)
        header = struct.pack("<BBH5BIH25x", 3, 0, *start.timetuple()[:6], file_size, duration_s)
        return header + rows

    def write(self, uuid, data):
        self._request += data
        if not _is_whole(self._request):
            return
        request = self._request
        self._request = b""
        super().write(uuid, request)  # checks it, and answers a poll if there is a reading

        command, block = struct.unpack_from("<xBxH", request)
        if command == self.POLL:
            if self.unworn and not self.reading:
                self.radio.loop.call_soon(self.send, None)
            return
        reply = self._from_memory(command, block, request[_HEAD_BYTES:-1])
        if reply is not None:
            frame = struct.pack("<3BHH", 0x55, 0, 0xFF, block, len(reply)) + reply
            for piece in _pieces_of(frame):
                self.radio.loop.call_soon(self.radio.notify, self, self.NOTIFY, piece)

    def _from_memory(self, command, block, payload):
        """Return the reply's payload, or None for no reply."""
        if command == self.INFO:
            info = {
                "CurTIME": f"{self.now() + self.clock_error:%Y-%m-%d,%H:%M:%S}",
                "FileList": "".join(f"{name}," for name in self.files),
            }
            return json.dumps(info).encode().ljust(BLOCK_BYTES, b"\0")
        if command == self.OPEN_FILE:
            name = payload[:-1].decode()  # it ends with a zero
            self.opened.append(name)
            if self.files[name]:  # for a name that it doesn't know, the last file stays open
                self._open_file = self.files[name]
            return struct.pack("<I", len(self._open_file))
        if command == self.READ_BLOCK:
            if self.is_faulty():
                return None
            offset = BLOCK_BYTES * block
            return self._open_file[offset : offset + BLOCK_BYTES]
        return b""


class O2RingS(_RingWithMemory):
    """A ring of the second generation. It lists the first's service too, and is silent on it.

    `encrypted` may be "padded" or "bare": the form of an empty request that it then insists on.
    """

    S_SERVICE = "e8fb0001-a14b-98f9-831b-4e2941d01248"
    S_WRITE = "e8fb0002-a14b-98f9-831b-4e2941d01248"
    S_NOTIFY = "e8fb0003-a14b-98f9-831b-4e2941d01248"
    KEY = bytes(range(16))

    READ_SETTINGS = 0x00
    POLL = 0x04
    ONLY_WHEN_ASKED = 0x10
    INFO = 0xE1
    LIST_FILES = 0xF1
    OPEN_FILE = 0xF2
    READ_BLOCK = 0xF3
    CLOSE_FILE = 0xF4
    HELLO = 0xFF

    def __init__(self, address="AA:00:00:00:00:41", name="S8-AW 1234", *, encrypted=None):
        super().__init__(address, name)
        self.services[self.S_SERVICE] = [self.S_WRITE, self.S_NOTIFY]
        self.encrypted = encrypted

    def reset(self):
        super().reset()
        self._request = b""
        self._commands_on_this_link = set()
        self._open_file = None

    @staticmethod
    def file_of(oxygen, start):
        """Return a closed recording, with a reading a second and the trailer that dates it."""
        readings = _readings_every(oxygen, 1)
        body = bytes.fromhex("01 03 00 00 00 00 00 00 04 00")
        body += b"".join(struct.pack("<BBx", *reading) for reading in readings)
        local_s = int((start - datetime(1970, 1, 1)).total_seconds())
        trailer = struct.pack("<4IB31x", sum(body), 0xDA5A1248, local_s, len(readings), 1)
        return body + trailer

    def write(self, uuid, data):
        if uuid != self.S_WRITE:
            return
        self._request += data
        if not _is_whole(self._request):
            return
        request = self._request
        self._request = b""
        assert request[0] == 0xA5 and crc8(request[:-1]) == request[-1]
        command = request[1]
        self.commands.append(command)

        if command == self.HELLO:
            if self.encrypted:
                self._send_key()
            return
        payload = request[_HEAD_BYTES:-1]
        if self.encrypted:
            payload = self._decrypted(payload)
        if payload is not None:
            self._obey(command, payload)

    def _obey(self, command, payload):
        self._commands_on_this_link.add(command)
        self.streaming = command == self.POLL
        if command == self.POLL:
            if self.reading or self.unworn:
                self.send(self.reading)
            return
        reply = self._from_memory(command, payload)
        if reply is not None:
            self._reply(command, reply)

    def _serves_files(self):
        """Only off the finger, after its settings were read, and on a link without polls."""
        asked = self._commands_on_this_link
        return not self.reading and self.READ_SETTINGS in asked and self.POLL not in asked

    def _from_memory(self, command, payload):
        """Return the reply's payload, or None for no reply."""
        if command == self.INFO:
            clock = self.now() + self.clock_error
            return struct.pack("<24xH5B29x", *clock.timetuple()[:6])
        if command == self.READ_SETTINGS:
            return bytes(40)
        if command == self.ONLY_WHEN_ASKED:
            return b""
        if not self._serves_files():
            return None

        if command == self.LIST_FILES:
            names = b"".join(name.encode() + b"\0\0" for name in self.files)
            return bytes([len(self.files)]) + names
        if command == self.OPEN_FILE and self._open_file is None:
            name = payload[:14].decode()
            self.opened.append(name)
            self._open_file = self.files[name]
            return struct.pack("<I", len(self._open_file))
        if command == self.READ_BLOCK and not self.is_faulty():
            offset = int.from_bytes(payload, "little")
            return self._open_file[offset : offset + BLOCK_BYTES]
        if command == self.CLOSE_FILE:
            self._open_file = None
            return b""
        return None

    def _aes(self):
        return Cipher(algorithms.AES(self.KEY), modes.ECB())

    def _decrypted(self, payload):
        """Return a request's plain payload, or None for an empty one in the wrong form."""
        padded = self._aes().decryptor().update(payload)
        if not padded:
            return None if self.encrypted == "padded" else b""
        padding_length = padded[-1]
        plain = padded[:-padding_length]
        if not plain and self.encrypted != "padded":
            return None
        return plain

    def _send_key(self):
        announcement = b"\x01\x10\0\0" + self.KEY
        masked = bytes(byte ^ mask for byte, mask in zip(announcement, _KEY_MASK, strict=False))
        self._send_frame(self.HELLO, masked)

    def _reply(self, command, payload):
        if self.encrypted and payload:
            padding_length = _AES_BLOCK_BYTES - len(payload) % _AES_BLOCK_BYTES
            padding = bytes([padding_length]) * padding_length
            payload = self._aes().encryptor().update(payload + padding)
        self._send_frame(command, payload)

    def _send_frame(self, command, payload):
        head = struct.pack("<5BH", 0xA5, command, command ^ 0xFF, 1, 0, len(payload))
        for piece in _pieces_of(head + payload):
            self.radio.notify(self, self.S_NOTIFY, piece)

    def send(self, reading):
        """Send a live reading of oxygen and pulse, or None for no finger."""
        percent, pulse = reading or (0xFF, 0xFFFF)
        is_worn = bool(reading)
        battery_percent = 64
        pulse_wave = bytes(range(0x95, 0xB3))
        fields = (9, 2, is_worn, percent, 5, pulse, 0, 0, 0, battery_percent, len(pulse_wave))
        self._reply(self.POLL, struct.pack("<I4BH4B10xH", *fields) + pulse_wave)
