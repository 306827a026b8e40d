"""A strap and a ring live, in real time, through bleak and a stand-in BlueZ."""

import asyncio
import math
import subprocess
import sys
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from eupnea.bench.processes import folder_on_disk, own_environment, peak_megabytes
from eupnea.bench.stand_ins.bluez import BlueZ
from eupnea.bench.stand_ins.devices import O2Ring, Strap, heart_rate_packet

# The least that any program must do to take the same packets, and with a file, to keep them.
_BARE = """
import asyncio, os, sys
from bleak import BleakClient, BleakScanner
strap, ring, measurement, notify, write, path = sys.argv[1:]
file = open(path, "wb") if path else None
take = (lambda _, packet: file.write(packet)) if file else lambda *_: None
async def main():
    found = [await BleakScanner.find_device_by_address(each) for each in (strap, ring)]
    async with BleakClient(found[0]) as first, BleakClient(found[1]) as second:
        await first.start_notify(measurement, take)
        await second.start_notify(notify, take)
        for turn in range(10**9):
            await second.write_gatt_char(write, bytes.fromhex("aa17e8000000001b"), response=False)
            if file and turn % 2:
                file.flush()
                os.fdatasync(file)
            await asyncio.sleep(2)
asyncio.run(main())
"""


@dataclass(frozen=True)
class Load:
    cpu_share: float
    megabytes: float


def ours(seconds: int, port: int, *, worn: bool = True) -> Load:
    """The load of `eupnea run`: recording, or waiting for sensors that are asleep."""
    with folder_on_disk() as folder:
        (settings := Path(folder, "settings.toml")).touch()
        flags = ["--json", "--data-dir", folder, "--config", str(settings)]
        flags += ["--name", "recording" if worn else "waiting"]
        flags += ["--mqtt", f"127.0.0.1:{port}"] * bool(port)
        sensors = ["--device", Strap().address, "--oximeter", O2Ring().address]
        return _load_of(["-m", "eupnea", "run", *sensors, *flags], seconds, worn=worn)


def bare(seconds: int, *, syncing: bool = False) -> Load:
    strap, ring = Strap(), O2Ring()
    measurement = next(iter(strap.services.values()))[0]
    arguments = [strap.address, ring.address, measurement, ring.NOTIFY, ring.WRITE]
    with folder_on_disk() as folder:
        return _load_of(["-c", _BARE, *arguments, f"{folder}/packets" * syncing], seconds)


def _load_of(arguments: list[str], seconds: int, *, worn: bool = True) -> Load:
    with TemporaryDirectory() as folder, closing(BlueZ(Path(folder))) as bluez:
        strap, ring = bluez.add(Strap()), bluez.add(O2Ring())
        strap.in_range = ring.in_range = worn
        with subprocess.Popen(
            [sys.executable, *arguments],
            env=own_environment() | {"DBUS_SYSTEM_BUS_ADDRESS": bluez.address},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        ) as process:
            try:
                bluez.run(_wear(strap, ring, math.ceil(seconds / 12)))
                before_s = _cpu_s(process.pid)
                bluez.run(_wear(strap, ring, seconds))
                return Load((_cpu_s(process.pid) - before_s) / seconds, peak_megabytes(process.pid))
            finally:
                process.kill()


async def _wear(strap: Strap, ring: O2Ring, seconds: int) -> None:
    for device in (strap, ring):
        if device.in_range:
            await device.ready()
    for second in range(seconds):
        strap.send(heart_rate_packet([1 + 0.05 * math.sin(second)]))
        ring.reading = (95 + second // 20 % 3, 60)
        await asyncio.sleep(1)


def _cpu_s(pid: int) -> float:
    threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(each.read_text().split()[0]) for each in threads) / 1e9
