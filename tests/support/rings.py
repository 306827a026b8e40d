"""Stand-in rings that keep recordings, written from the protocol descriptions."""

import hashlib
import json
import struct
from datetime import datetime, timedelta

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from eupnea.bench.stand_ins import devices
from eupnea.bench.stand_ins.devices import crc8, pieces

_MASK = hashlib.md5(b"lepucloud").digest() * 2


def _columns(oxygen, step_s):
    at = np.searchsorted(oxygen.times_s, np.arange(0, oxygen.times_s[-1], step_s), "right") - 1
    return (
        np.nan_to_num([oxygen.percent[at], oxygen.pulse_bpm[at]], nan=0xFF).astype(int).T.tolist()
    )


class _Memory:
    """`faults` holds, by the count of blocks served, a "cut" or a "stall" in place of the next."""

    def remember(self):
        self.files, self.faults, self.opened, self.blocks = {}, {}, [], 0
        self.clock_error, self.now = timedelta(), datetime.now

    def record(self, oxygen, start):
        """Adds a recording that began at this true time, and gives its name."""
        start = (start + self.clock_error).replace(microsecond=0)
        self.files[name := f"{start:%Y%m%d%H%M%S}"] = self.file_of(oxygen, start)
        return name

    def is_faulty(self):
        if (fault := self.faults.pop(self.blocks, None)) == "cut":
            self.radio.loop.call_soon(self.radio.drop, self)
        self.blocks += not fault
        return fault

    def answer(self, uuid, frame):
        for piece in pieces(frame + bytes([crc8(frame)])):
            self.radio.loop.call_soon(self.radio.notify, self, uuid, piece)


class O2Ring(_Memory, devices.O2Ring):
    """With `unworn`, it answers polls as a ring off the finger does."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.remember()
        self.unworn, self._open = False, b""

    @staticmethod
    def file_of(oxygen, start):
        rows = b"".join(struct.pack("<BHxx", *row) for row in _columns(oxygen, 4))
        sizes = (40 + len(rows), len(rows) // 5 * 4)
        return struct.pack("<BBH5BIH25x", 3, 0, *start.timetuple()[:6], *sizes) + rows

    def write(self, uuid, data):
        request = self._held = self._held + data
        if len(request) < 8 or len(request) < 8 + request[5]:
            return
        self._held, (command, block) = b"", struct.unpack_from("<xBxH", request)
        super().write(uuid, request)
        if command == 0x17:
            if self.unworn and not self.reading:
                self.radio.loop.call_soon(self.send, None)
            return
        reply = b""
        if command == 0x14:
            clock = f"{self.now() + self.clock_error:%Y-%m-%d,%H:%M:%S}"
            info = {"CurTIME": clock, "FileList": "".join(f"{name}," for name in self.files)}
            reply = json.dumps(info).encode().ljust(512, b"\0")
        elif command == 0x03:
            self.opened.append(name := request[7:-2].decode())
            self._open = self.files[name] or self._open  # an unknown name keeps the last file
            reply = struct.pack("<I", len(self._open))
        elif command == 0x04:
            if self.is_faulty():
                return
            reply = self._open[512 * block :][:512]
        self.answer(self.NOTIFY, struct.pack("<3BHH", 0x55, 0, 0xFF, block, len(reply)) + reply)


class O2RingS(_Memory, devices.O2Ring):
    """It lists the first generation's service too, and is silent on it.

    `encrypted` may be "padded" or "bare": the form of an empty request that it then insists on.
    """

    S_WRITE, S_NOTIFY = (f"e8fb000{n}-a14b-98f9-831b-4e2941d01248" for n in (2, 3))
    S_SERVICE, KEY = "e8fb0001-a14b-98f9-831b-4e2941d01248", bytes(range(16))

    def __init__(self, address="AA:00:00:00:00:41", name="S8-AW 1234", *, encrypted=None):
        super().__init__(address, name)
        self.services[self.S_SERVICE] = [self.S_WRITE, self.S_NOTIFY]
        self.remember()
        self.encrypted, self.unworn = encrypted, False

    def reset(self):
        super().reset()
        self._asked, self._open = set(), None

    @staticmethod
    def file_of(oxygen, start):
        rows = _columns(oxygen, 1)
        body = bytes.fromhex("01 03 00 00 00 00 00 00 04 00")
        body += b"".join(struct.pack("<BBx", *row) for row in rows)
        local_s = int((start - datetime(1970, 1, 1)).total_seconds())
        return body + struct.pack("<4IB31x", sum(body), 0xDA5A1248, local_s, len(rows), 1)

    def write(self, uuid, data):
        request = self._held = self._held + data * (uuid == self.S_WRITE)
        if len(request) < 8 or len(request) < 8 + request[5]:
            return None
        assert request[0] == 0xA5 and crc8(request[:-1]) == request[-1]
        self._held, command, payload = b"", request[1], request[7:-1]
        self.commands.append(command)
        if command == 0xFF:
            key = bytes(a ^ b for a, b in zip(b"\x01\x10\0\0" + self.KEY, _MASK, strict=False))
            return self._reply(command, key, is_plain=True) if self.encrypted else None
        if self.encrypted:
            plain = self._aes().decryptor().update(payload)
            payload = plain[: -plain[-1]] if plain else b""
            if not payload and bool(plain) != (self.encrypted == "padded"):
                return None
        self._asked.add(command)
        self.streaming = command == 0x04
        if command == 0x04:
            return self.send(self.reading) if self.reading or self.unworn else None
        reply = self._from_memory(command, payload)
        return None if reply is None else self._reply(command, reply)

    def _from_memory(self, command, payload):
        if command == 0xE1:
            clock = (self.now() + self.clock_error).timetuple()[:6]
            return struct.pack("<24xH5B29x", *clock)
        if command > 0xF0 and (0x04 in self._asked or 0x00 not in self._asked or self.reading):
            return None
        if command == 0xF1:
            return bytes([len(self.files)]) + b"".join(n.encode() + b"\0\0" for n in self.files)
        if command == 0xF2 and self._open is None:
            self.opened.append(name := payload[:14].decode())
            self._open = self.files[name]
            return struct.pack("<I", len(self._open))
        if command == 0xF3 and not self.is_faulty():
            return self._open[int.from_bytes(payload, "little") :][:512]
        self._open = None if command == 0xF4 else self._open
        return {0x00: bytes(40), 0x10: b"", 0xF4: b""}.get(command)

    def _aes(self):
        return Cipher(algorithms.AES(self.KEY), modes.ECB())

    def _reply(self, command, payload, *, is_plain=False):
        if self.encrypted and payload and not is_plain:
            missing = 16 - len(payload) % 16
            payload = self._aes().encryptor().update(payload + bytes([missing]) * missing)
        frame = struct.pack("<5BH", 0xA5, command, command ^ 0xFF, 1, 0, len(payload)) + payload
        for piece in pieces(frame + bytes([crc8(frame)])):
            self.radio.notify(self, self.S_NOTIFY, piece)

    def send(self, reading):
        percent, pulse = reading or (0xFF, 0xFFFF)
        live = struct.pack("<I4BH4B10xH", 9, 2, bool(reading), percent, 5, pulse, 0, 0, 0, 64, 30)
        self._reply(0x04, live + bytes(range(0x95, 0xB3)))
