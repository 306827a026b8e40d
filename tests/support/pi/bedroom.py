"""A virtual Pi, a simulated sleeper with a strap and a ring, and a subscriber in the house."""

import asyncio
import time
import tomllib
from itertools import count
from urllib.request import Request, urlopen

import numpy as np

from eupnea.bench.stand_ins.devices import Strap, heart_rate_packet
from eupnea.samples import Beats, Oximetry
from eupnea.sources.recording import joined
from eupnea.sources.simulate import simulate_beats, simulate_oxygen
from eupnea.store.reader import Store
from tests.support.command import SCHEMAS, of_type, wait_for
from tests.support.mosquitto import Subscriber
from tests.support.pi.air import Air
from tests.support.pi.guest import MQTT, PAGE, Guest
from tests.support.rings import O2Ring

# A severe night from its first events on, since each event is a write.
_NIGHT, _FROM_S = {"hours": 4, "severity": 0.9}, 1500
_BACK_UP = """cd /var/lib/eupnea; runuser -u eupnea -- python3 -I -c '
import sqlite3, sys
sqlite3.connect("file:nights.sqlite?mode=ro", uri=True).backup(copy := sqlite3.connect(":memory:"))
sys.stdout.buffer.write(copy.serialize())'"""


class Bedroom:
    def __init__(self, image, card, folder, *, strap_needs_pairing=False):
        self.pi, self._folder = Guest(image, card, folder), folder
        self.air, self.house = Air(self.pi.uart), None
        strap = Strap("C0:00:00:00:00:01", "Polar H10 0A1B2C3D")
        strap.needs_pairing = strap_needs_pairing
        self.strap, self.ring = self.air.add(strap), self.air.add(O2Ring("C0:00:00:00:00:40"))
        self.stalled = False
        self.sent = []
        """Each beat that went to a subscriber: when, and its interval."""
        beats = joined(simulate_beats(**_NIGHT), Beats)
        self.air.call(
            self.air.begin, self._sleep(beats, joined(simulate_oxygen(**_NIGHT), Oximetry))
        )

    async def _sleep(self, beats, oxygen):
        began_s = time.monotonic() - _FROM_S
        for second in count(_FROM_S):
            await asyncio.sleep(began_s + second - time.monotonic())
            due = beats.intervals_s[(second - 1 < beats.times_s) & (beats.times_s <= second)]
            reading = np.nan_to_num([oxygen.percent[second // 2], oxygen.pulse_bpm[second // 2]])
            self.ring.reading = (
                None if self.stalled or self.ring.unworn else tuple(map(int, reading))
            )
            if self.strap.is_ready and not self.stalled:
                self.strap.send(heart_rate_packet(due))
                self.sent += [(time.time(), interval) for interval in due]

    def close(self):
        if self.house:
            self.house.__exit__()
        self.pi.close()
        self.air.close()

    def set_up(self):
        """Runs `eupnea setup`, and subscribes with the login that is in the settings then."""
        flags = f"--yes --device {self.strap.address} --oximeter O2Ring --no-pacemaker --preview 1"
        said = self.pi.run(f"eupnea setup {flags}")
        self.settings = settings = tomllib.loads(self.pi.run("cat /etc/eupnea/settings.toml"))

        def prepare(client):
            client.username_pw_set(settings["mqtt_user"], settings["mqtt_password"])
            # A power cut can take a young session from the broker.
            client.on_connect = lambda *_: client.subscribe("#", qos=1)

        self.house = Subscriber(self.pi.ports[MQTT], persistent_id="house", prepare=prepare)
        return said

    def published(self, kind):
        found = of_type(self.house.messages, kind)
        for message in found[-3:]:
            SCHEMAS[kind].validate(message)
        return found

    def await_state(self, holds, timeout=120):
        """The first `state` from now on of which `holds` is true."""
        known = len(self.published("state"))

        def found():
            time.sleep(0.5)
            return next(filter(holds, self.published("state")[known:]), None)

        return wait_for(found, timeout)

    def await_recording(self, timeout=120):
        """Waits until both sensors' fresh samples are stored, and gives the night."""

        def is_connected(state):
            links = [(each["link"], each["problem"]) for each in state["sensors"]]
            return state["recording"] and links == [("connected", None)] * 2

        def is_stored():
            state = self.await_state(is_connected, timeout)
            store, night = self.store(), state["night"]
            since.setdefault(night, state["at_s"])
            kinds = {type(each) for each in store.samples(night, from_s=since[night])}
            return kinds == {Beats, Oximetry} and night

        since = {}
        return wait_for(is_stored, timeout)

    def store(self):
        """A copy of the guest's, as it is now."""
        (folder := self._folder / "store").mkdir(exist_ok=True)
        (store := Store(folder)).path.write_bytes(self.pi.read(_BACK_UP))
        return store

    def beats(self, night):
        """The night's stored beats: their times in it, and their intervals."""
        pieces = list(self.store().samples(night, of=Beats))
        return np.concatenate([p.times_s for p in pieces]), np.concatenate(
            [p.intervals_s for p in pieces]
        )

    def sent_at(self, intervals_s, *, later=0):
        """When the strap sent the last of this run of intervals, or one that many `later`."""
        when, sent = np.array(self.sent).T
        runs = np.lib.stride_tricks.sliding_window_view(sent, len(intervals_s))
        (start,) = np.flatnonzero((runs == intervals_s).all(axis=1))
        return when[start + len(intervals_s) - 1 + later]

    def page(self, path, *, token=None, headers=(), **options):
        headers = dict(headers) | {"Authorization": f"Bearer {token or self.settings['web_token']}"}
        address = f"http://127.0.0.1:{self.pi.ports[PAGE]}{path}"
        with urlopen(Request(address, headers=headers, **options), timeout=900) as reply:
            return reply.read()

    def upload(self, file):
        """Sends a file without keeping it, and gives the page of its night."""
        head = f'--b0undary\r\nContent-Disposition: form-data; name="file"; filename="{file.name}"'
        body = b"\r\n".join([head.encode(), b"", file.read_bytes(), b"--b0undary--"])
        kind = {"Content-Type": "multipart/form-data; boundary=b0undary"}
        return self.page("/upload", data=body, headers=kind)
