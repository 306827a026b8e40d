"""A Debian machine under QEMU, as small as a Pi Zero 2 W. It has no way out to any network."""

import json
import shlex
import socket
import subprocess
import time
from datetime import UTC, datetime

from tests.support.command import ROOT, wait_for
from tests.support.mosquitto import free_port

_MEMORY_MB = 512
# The guest's ports.
_SSH = 22
PAGE = 8642
MQTT = 1883
# The mitigations double the cost of a system call under emulation.
_KERNEL_FLAGS = "root=/dev/vda console=ttyS0 quiet mitigations=off"


class Guest:
    """The machine.

    `ports` maps each of the guest's ports to the one on loopback that leads to it.
    """

    def __init__(self, image, card, folder):
        self._image = image
        self._folder = folder
        self._qemu = None
        self.uart = folder / "uart"
        self.ports = {port: free_port() for port in (_SSH, PAGE, MQTT)}
        self._card = folder / "card.img"
        subprocess.run(["cp", "--sparse=always", card, self._card], check=True)

    def boot(self, *, clock_behind_s=0):
        """Start it, and wait until it answers over SSH."""
        image = self._image
        folder = self._folder
        clock = datetime.fromtimestamp(time.time() - clock_behind_s, UTC)
        forwards = "".join(f",hostfwd=tcp:127.0.0.1:{to}-:{at}" for at, to in self.ports.items())
        command = [
            *("qemu-system-x86_64", "-accel", "tcg", "-cpu", "Nehalem", "-m", _MEMORY_MB),
            *("-nodefaults", "-display", "none", "-rtc", f"base={clock:%Y-%m-%dT%H:%M:%S}"),
            *("-kernel", image.kernel, "-initrd", image.initrd, "-append", _KERNEL_FLAGS),
            # Killing QEMU loses only the guest's own cache, so the host needn't sync.
            *("-drive", f"file={self._card},if=virtio,format=raw,cache=unsafe"),
            *("-drive", f"file={image.wheels},if=virtio,format=raw,readonly=on"),
            *("-nic", f"user,model=virtio-net-pci,restrict=on{forwards}"),
            *("-serial", f"file:{folder}/console", "-serial", f"unix:{self.uart}"),
            *("-qmp", f"unix:{folder}/qmp,server=on,wait=off", "-device", "virtio-rng-pci"),
        ]
        self._qemu = subprocess.Popen([str(word) for word in command], stdin=subprocess.DEVNULL)
        wait_for(self._answers, 400)

    def _answers(self):
        assert self._qemu.poll() is None, "QEMU has ended"
        time.sleep(2)
        return not self._ssh("true", timeout=120).returncode

    def cut_power(self):
        if self._qemu:
            self._qemu.kill()
            self._qemu.wait()

    def close(self):
        self.cut_power()
        self._card.unlink()

    def _ssh(self, command, **options):
        settings = {
            "IdentityFile": self._image.key,
            "Port": self.ports[_SSH],
            "UserKnownHostsFile": self._folder / "known_hosts",
            "StrictHostKeyChecking": "accept-new",
            "BatchMode": "yes",
            "LogLevel": "error",
            "ConnectTimeout": 15,
            "ControlMaster": "auto",
            "ControlPath": self._folder / "ssh",
            "ControlPersist": "yes",
        }
        flags = [f"-o{name}={value}" for name, value in settings.items()]
        options.setdefault("input", b"")
        return subprocess.run(
            ["ssh", "-Fnone", *flags, "pi@127.0.0.1", command], capture_output=True, **options
        )

    def read(self, script, *, expect=0, timeout=900, **options):
        """The bytes that a shell script prints, run with sudo. `expect=None` takes any status."""
        result = self._ssh(f"sudo sh -ec {shlex.quote(script)}", timeout=timeout, **options)
        assert expect in (None, result.returncode), (result.stdout + result.stderr).decode()
        return result.stdout

    def run(self, script, **options):
        return self.read(script, **options).decode()

    def install(self, *flags):
        """Copies this working tree over, and runs its installer."""
        listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", ":!tests"]
        names = subprocess.run(listing, cwd=ROOT, capture_output=True, check=True).stdout
        packing = ["tar", "--create", "--null", "--files-from=-", "--ignore-failed-read"]
        tree = subprocess.run(packing, cwd=ROOT, input=names, capture_output=True, check=True)
        self.run("rm -rf eupnea; mkdir eupnea; tar -xmC eupnea", input=tree.stdout)
        said = self.run(f"eupnea/deploy/install.sh {' '.join(flags)}", timeout=1500)
        # pip would have, but is told not to, as the other wheels bring their bytecode.
        self.run("python3 -m compileall -q /opt/eupnea/current/lib/*/site-packages/eupnea*")
        return said

    def set_clock(self):
        """Steps it to the right time, as NTP does."""
        self.run(f"date --set @{time.time():.3f}")

    def written(self):
        """The bytes and the flushes that the card has been given, as QEMU counts them."""
        with socket.socket(socket.AF_UNIX) as link:
            link.connect(str(self._folder / "qmp"))
            link.sendall(b'{"execute": "qmp_capabilities"}\n{"execute": "query-blockstats"}\n')
            with link.makefile() as lines:
                replies = (json.loads(line).get("return") for line in lines)
                drives = next(reply for reply in replies if reply)  # the first two are empty
        card = drives[0]["stats"]
        return card["wr_bytes"], card["flush_operations"]
