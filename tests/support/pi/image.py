"""Builds the virtual Pi's disks from Debian's packages, and caches them under build/pi.

Needs root. `python -m tests.support.pi.image SUITE` builds what is missing or outdated.
"""

import hashlib
import shutil
import subprocess
import sys
from pathlib import Path

from tests.support.command import ROOT

SUITES = ("bookworm", "trixie")
LAST_RELEASE = "0cfcbd7"
_SYSTEM = (
    *("linux-image-amd64", "zstd", "systemd-sysv", "udev", "dbus", "bluez", "rfkill"),
    *("openssh-server", "sudo", "procps", "python3-venv", "ca-certificates", "tzdata", "apt-utils"),
)
_TIMERS = ("apt-daily", "apt-daily-upgrade", "e2scrub_all", "fstrim", "dpkg-db-backup")
_WHILE_BUILDING = {
    "usr/sbin/policy-rc.d": "#!/bin/sh\nexit 101\n",
    "etc/dpkg/dpkg.cfg.d/unsynced": "force-unsafe-io\n",
    "etc/initramfs-tools/conf.d/virtio": "MODULES=list\n",
}
_GUEST = {
    "etc/hostname": "raspberrypi\n",
    "etc/fstab": "/dev/vda / ext4 noatime 0 1\n/dev/vdb /srv/wheels ext4 ro 0 0\n",
    "etc/sudoers.d/pi": "pi ALL=(ALL) NOPASSWD: ALL\nDefaults !fqdn\n",
    "etc/systemd/network/ethernet.network": (
        "[Match]\nType=ether\n[Network]\nAddress=10.0.2.15/24\n"
    ),
    # A Pi's own adapter hangs on a UART too. Stopping this unit unplugs it.
    "etc/systemd/system/hciuart.service": (
        "[Unit]\nAfter=dev-ttyS1.device\n"
        "[Service]\nExecStart=/usr/bin/btattach --bredr /dev/ttyS1 --protocol h4\n"
        "[Install]\nWantedBy=multi-user.target\n"
    ),
}
# The guest has no network, so the installer gets its packages and wheels from the disks.
_OFFLINE = {
    "etc/apt/sources.list": "deb [trusted=yes] file:/srv/debs ./\n",
    "etc/pip.conf": (
        "[global]\nno-index = yes\nfind-links = /srv/wheels\ndisable-pip-version-check = yes\n"
        "[install]\ncompile = no\n"
    ),
}
_FETCH_WHEELS = """
python3 -m venv /tmp/fetch
for pins in /srv/pins/*; do
    PIP_CONFIG_FILE=/dev/null /tmp/fetch/bin/pip download -q --no-cache-dir --cert /srv/host.crt \\
        --disable-pip-version-check --only-binary :all: --dest /srv/wheels --requirement $pins
done
python3 /srv/add_bytecode.py /srv/wheels/*.whl
rm -r /tmp/fetch
"""


def _run(*command, **options):
    return subprocess.run([str(word) for word in command], check=True, **options)


def _git(*arguments):
    return _run("git", "-C", ROOT, *arguments, stdout=subprocess.PIPE).stdout


class Image:
    """One suite's disks. `fresh` is a card without Eupnea; `released` has the last release."""

    def __init__(self, suite):
        self.suite = suite
        self.folder = ROOT / "build/pi" / suite
        self.kernel = self.folder / "vmlinuz"
        self.initrd = self.folder / "initrd"
        self.key = self.folder / "key"
        self.wheels = self.folder / "wheels.img"
        self.fresh = self.folder / "fresh.img"
        self.released = self.folder / "released.img"
        self._root = self.folder / "root"

    def build(self):
        recipe = repr((_SYSTEM, _TIMERS, _GUEST, _OFFLINE, LAST_RELEASE))
        pins = (ROOT / "deploy/requirements.txt").read_text()
        self._unless_cached("root", recipe, self._build_root)
        self._unless_cached("wheels", recipe + pins, self._build_wheels)
        self._unless_cached("cards", recipe, self._build_cards)

    def _unless_cached(self, stage, inputs, build):
        """Call `build`, unless this stage was last built from the same inputs."""
        stamp = self.folder / f"{stage}.built"
        digest = hashlib.sha256(inputs.encode()).hexdigest()
        if not (stamp.exists() and stamp.read_text() == digest):
            print(f"Building the {stage} of {self.suite}.", flush=True)
            stamp.unlink(missing_ok=True)
            build()
            stamp.write_text(digest)

    def _inside(self, script, root=None):
        """Run a shell script with the guest's files as its root."""
        environment = {
            "PATH": "/usr/local/bin:/usr/sbin:/usr/bin",
            "DEBIAN_FRONTEND": "noninteractive",
        }
        command = [shutil.which("chroot"), root or self._root, "sh", "-ec", script]
        result = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert not result.returncode, result.stdout[-2000:] + result.stderr[-2000:]

    def _write(self, files, root=None):
        for name, text in files.items():
            path = (root or self._root) / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)

    def _build_root(self):
        shutil.rmtree(self.folder, ignore_errors=True)
        self.folder.mkdir(parents=True)
        _run("debootstrap", "--variant=minbase", self.suite, self._root, stdout=subprocess.DEVNULL)
        shutil.copy("/etc/hosts", self._root / "etc")
        _run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", self.key)
        self._write(_WHILE_BUILDING)
        (self._root / "usr/sbin/policy-rc.d").chmod(0o755)
        self._write(
            {"usr/share/initramfs-tools/modules.d/virtio": "virtio_pci\nvirtio_blk\next4\n"}
        )
        self._inside(f"""
            apt-get install -y -qq --no-install-recommends {" ".join(_SYSTEM)}
            apt-get clean
            apt-get install -y -qq --no-install-recommends --download-only mosquitto
            mkdir /srv/debs /srv/wheels
            mv /var/cache/apt/archives/*.deb /srv/debs
            cd /srv/debs && apt-ftparchive packages . >Packages
            rm -r /var/lib/apt/lists/*
            useradd --create-home pi
        """)
        key = self.key.with_suffix(".pub").read_text()
        self._write(_GUEST | _OFFLINE | {"home/pi/.ssh/authorized_keys": key})
        self._inside(f"""
            systemctl -q enable systemd-networkd hciuart
            systemctl -q mask systemd-networkd-wait-online {" ".join(f"{t}.timer" for t in _TIMERS)}
        """)
        shutil.copy(next(self._root.glob("boot/vmlinuz-*")), self.kernel)
        shutil.copy(next(self._root.glob("boot/initrd.img-*")), self.initrd)

    def _build_wheels(self):
        """Those of this tree and of the last release, fetched by the guest's own Python."""
        served = self._root / "srv"
        shutil.rmtree(served / "wheels")
        shutil.copy("/etc/ssl/certs/ca-certificates.crt", served / "host.crt")
        shutil.copy(Path(__file__).with_name("add_bytecode.py"), served)
        released = _git("show", f"{LAST_RELEASE}:deploy/requirements.txt").decode()
        pins = (ROOT / "deploy/requirements.txt").read_text()
        self._write({"srv/pins/released": released, "srv/pins/tree": pins})
        self._inside(_FETCH_WHEELS)
        _format(self.wheels, served / "wheels", "1G")

    def _build_cards(self):
        card = self.folder / "card"
        shutil.rmtree(card, ignore_errors=True)
        _run("cp", "--archive", self._root, card)
        self._write({"etc/hosts": "127.0.0.1 localhost raspberrypi\n", "etc/resolv.conf": ""}, card)
        (card / "etc/dpkg/dpkg.cfg.d/unsynced").unlink()
        self._pack(card, self.fresh)
        (card / "srv/release").mkdir()
        _run("tar", "-xC", card / "srv/release", input=_git("archive", LAST_RELEASE))
        self._inside(
            "/srv/release/deploy/install.sh --mosquitto\n"
            "python3 -m compileall -q /opt/eupnea/current/lib/*/site-packages/eupnea*",
            card,
        )
        self._pack(card, self.released)
        shutil.rmtree(card)

    def _pack(self, card, disk):
        """Make a disk of a card's files, without the ban on services or the wheels."""
        wheels = card / "srv/wheels"
        policy = card / "usr/sbin/policy-rc.d"
        wheels_aside = wheels.rename(self.folder / wheels.name)
        policy_aside = policy.rename(self.folder / policy.name)
        wheels.mkdir()
        _format(disk, card, "5G")
        wheels_aside.replace(wheels)
        policy_aside.replace(policy)


def _format(disk, folder, size):
    """Make an ext4 disk of a folder's files.

    It is formatted whole, since a kernel that finished the job would add to the night's writes.
    """
    disk.unlink(missing_ok=True)
    eager = "lazy_itable_init=0,lazy_journal_init=0"
    _run(
        "mke2fs",
        "-q",
        "-t",
        "ext4",
        "-E",
        eager,
        "-d",
        folder,
        disk,
        size,
        stdout=subprocess.DEVNULL,
    )


if __name__ == "__main__":
    Image(sys.argv[1]).build()
