"""The part `radio`: a strap and a ring in real time, through bleak and a stand-in BlueZ."""

import asyncio
import math
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from eupnea.bench.measures import Measure
from eupnea.bench.processes import (
    cpu_seconds,
    environment_without_settings,
    folder_on_disk,
    peak_megabytes,
)
from eupnea.bench.stand_ins.bluez import BlueZ
from eupnea.bench.stand_ins.devices import O2Ring, Strap, heart_rate_packet
from eupnea.bench.workload import Workload

_WINDOW_OVER_WARM_UP = 12  # two minutes are measured after ten seconds

# The least that any program must do to take the same packets, and, given a path, to keep them.
_BARE_CLIENT = """
import asyncio, itertools, os, sys
from bleak import BleakClient, BleakScanner

strap_address, ring_address, measurement, ring_replies, ring_requests, path = sys.argv[1:]
file = open(path, "wb") if path else None
poll = bytes.fromhex("aa17e8000000001b")

def take(_, packet):
    if file:
        file.write(packet)

async def main():
    strap_device = await BleakScanner.find_device_by_address(strap_address)
    ring_device = await BleakScanner.find_device_by_address(ring_address)
    async with BleakClient(strap_device) as strap, BleakClient(ring_device) as ring:
        await strap.start_notify(measurement, take)
        await ring.start_notify(ring_replies, take)
        for turn in itertools.count():
            await ring.write_gatt_char(ring_requests, poll, response=False)
            if file and turn % 2:
                file.flush()
                os.fdatasync(file)
            await asyncio.sleep(2)

asyncio.run(main())
"""


@dataclass(frozen=True)
class Load:
    """The share of a core that a process used, and its peak memory."""

    cpu_share: float
    megabytes: float


def measure_radio(workload: Workload, broker_port: int | None) -> Iterator[Measure]:
    """Compare `eupnea run` with a bare bleak client, and with itself while it waits for sensors."""
    title = "strap and ring, by bleak"
    if not shutil.which("dbus-daemon"):
        yield Measure(f"{title}: CPU", None, "% of a core", target=1, detail="needs dbus-daemon")
        return

    seconds = workload.radio_s
    with ThreadPoolExecutor() as pool:  # all at once, so that they meet the machine in one state
        futures = [
            pool.submit(_load_of_eupnea, seconds, broker_port, worn=True),
            pool.submit(_load_of_bare_client, seconds, syncs_to_file=False),
            pool.submit(_load_of_bare_client, seconds, syncs_to_file=True),
            pool.submit(_load_of_eupnea, seconds, broker_port, worn=False),
        ]
    recording, bare, syncing, waiting = [future.result() for future in futures]

    detail = f"bare: {bare.megabytes:.0f} MB"
    yield Measure(f"{title}: memory", recording.megabytes, "MB", target=80, detail=detail)
    yield Measure(f"{title}: CPU", 100 * recording.cpu_share, "% of a core", target=1)
    yield Measure(
        "the same, over a bare client",
        recording.cpu_share / bare.cpu_share,
        "x",
        target=2.5,
        detail=f"bare: {bare.cpu_share:.3%}; syncing to a file every 4 s: {syncing.cpu_share:.3%}",
    )
    yield Measure("waiting for them: memory", waiting.megabytes, "MB", target=80)
    yield Measure(
        "waiting over recording: CPU",
        waiting.cpu_share / recording.cpu_share,
        "x",
        target=1,
        detail=f"{waiting.cpu_share:.3%} of a core",
    )


def _load_of_eupnea(seconds: int | None, broker_port: int | None, *, worn: bool) -> Load:
    """Return the load of `eupnea run`: recording, or waiting for sensors that are asleep."""
    with folder_on_disk() as folder:
        empty_settings = Path(folder, "settings.toml")
        empty_settings.touch()
        arguments = ["-m", "eupnea", "run"]
        arguments += ["--device", Strap().address, "--oximeter", O2Ring().address]
        arguments += ["--json", "--data-dir", folder, "--config", str(empty_settings)]
        arguments += ["--name", "recording" if worn else "waiting"]
        if broker_port:
            arguments += ["--mqtt", f"127.0.0.1:{broker_port}"]
        return _load_of(arguments, seconds, worn=worn)


def _load_of_bare_client(seconds: int | None, *, syncs_to_file: bool) -> Load:
    arguments = ["-c", _BARE_CLIENT, Strap().address, O2Ring().address]
    arguments += [Strap.MEASUREMENT, O2Ring.NOTIFY, O2Ring.WRITE]
    with folder_on_disk() as folder:
        arguments.append(f"{folder}/packets" if syncs_to_file else "")
        return _load_of(arguments, seconds, worn=True)


def _load_of(arguments: list[str], seconds: int | None, *, worn: bool) -> Load:
    """Run Python with these arguments against a BlueZ of its own, and return its load.

    That is measured over `seconds`, or, if that is None, until it has taken one packet.
    """
    with TemporaryDirectory() as folder, closing(BlueZ(Path(folder))) as bluez:
        strap = bluez.add(Strap())
        ring = bluez.add(O2Ring())
        strap.in_range = worn
        ring.in_range = worn
        with subprocess.Popen(
            [sys.executable, *arguments],
            env=environment_without_settings() | {"DBUS_SYSTEM_BUS_ADDRESS": bluez.address},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        ) as process:
            try:
                if seconds is None:
                    cpu_share = _cpu_share_until_first_packet(process.pid, bluez, strap, ring)
                else:
                    cpu_share = _cpu_share_over(seconds, process.pid, bluez, strap, ring)
                return Load(cpu_share, peak_megabytes(process.pid))
            finally:
                process.kill()


def _cpu_share_over(seconds: int, pid: int, bluez: BlueZ, strap: Strap, ring: O2Ring) -> float:
    """Return the share of a core that the process uses over some seconds, once it has warmed up."""
    bluez.run(_wear(strap, ring, math.ceil(seconds / _WINDOW_OVER_WARM_UP)))
    cpu_before_s = cpu_seconds(pid)
    bluez.run(_wear(strap, ring, seconds))
    return (cpu_seconds(pid) - cpu_before_s) / seconds


def _cpu_share_until_first_packet(pid: int, bluez: BlueZ, strap: Strap, ring: O2Ring) -> float:
    """Return a figure as soon as the process is seen to work. It is mostly that of starting up."""
    began_s = time.monotonic()
    bluez.run(bluez.wait_for_first_scan())
    bluez.run(_wait_until_subscribed(strap, ring))
    bluez.loop.call_soon_threadsafe(strap.send, heart_rate_packet([1.0]))
    bluez.run(bluez.settle())
    return cpu_seconds(pid) / (time.monotonic() - began_s)


async def _wait_until_subscribed(strap: Strap, ring: O2Ring) -> None:
    for device in (strap, ring):
        if device.in_range:
            await device.ready()


async def _wear(strap: Strap, ring: O2Ring, seconds: int) -> None:
    """Have the strap send a beat a second, and the ring answer its polls, for some seconds."""
    await _wait_until_subscribed(strap, ring)
    for second in range(seconds):
        strap.send(heart_rate_packet([1 + 0.05 * math.sin(second)]))
        percent = 95 + second // 20 % 3  # changes every 20 s
        ring.reading = (percent, 60)
        await asyncio.sleep(1)
