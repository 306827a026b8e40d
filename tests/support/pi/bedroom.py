"""A virtual Pi, a simulated sleeper with a strap and a ring, and a subscriber in the house."""

import asyncio
import time
import tomllib
from itertools import count
from urllib.request import Request, urlopen

import numpy as np

from eupnea.bench.stand_ins.devices import Strap, heart_rate_packet
from eupnea.samples import Beats, Oximetry
from eupnea.sources.recording import load_samples
from eupnea.sources.simulate import simulate_beats, simulate_oxygen
from eupnea.store.reader import Store
from tests.support.command import SCHEMAS, of_type, wait_for
from tests.support.mosquitto import Subscriber
from tests.support.pi.air import Air
from tests.support.pi.guest import MQTT, PAGE, Guest
from tests.support.rings import O2Ring

# A severe night from its first events on, since each event is a write.
_NIGHT = {"hours": 4, "severity": 0.9}
_FROM_S = 1500
_BACK_UP = """cd /var/lib/eupnea; runuser -u eupnea -- python3 -I -c '
import sqlite3, sys
sqlite3.connect("file:nights.sqlite?mode=ro", uri=True).backup(copy := sqlite3.connect(":memory:"))
sys.stdout.buffer.write(copy.serialize())'"""


class Bedroom:
    """The Pi, the sensors that its radio hears, and the house that hears it. All in real time."""

    def __init__(self, image, card, folder, *, strap_needs_pairing=False):
        self._folder = folder
        self.pi = Guest(image, card, folder)
        self.air = Air(self.pi.uart)
        self.house = None
        strap = Strap("C0:00:00:00:00:01", "Polar H10 0A1B2C3D")
        strap.needs_pairing = strap_needs_pairing
        self.strap = self.air.add(strap)
        self.ring = self.air.add(O2Ring("C0:00:00:00:00:40"))
        self.stalled = False
        self.sent = []
        """Each beat that went to a subscriber: when, and its interval."""
        beats = load_samples(simulate_beats(**_NIGHT), Beats)
        oxygen = load_samples(simulate_oxygen(**_NIGHT), Oximetry)
        self.air.call(self.air.begin, self._sleep(beats, oxygen))

    async def _sleep(self, beats, oxygen):
        """Each second, have the strap send its beats and give the ring its next reading."""
        began_s = time.monotonic() - _FROM_S
        for second in count(_FROM_S):
            await asyncio.sleep(began_s + second - time.monotonic())
            due = beats.intervals_s[(second - 1 < beats.times_s) & (beats.times_s <= second)]
            reading = np.nan_to_num([oxygen.percent[second // 2], oxygen.pulse_bpm[second // 2]])
            if self.stalled or self.ring.unworn:
                self.ring.reading = None
            else:
                self.ring.reading = tuple(int(value) for value in reading)
            if self.strap.is_ready and not self.stalled:
                self.strap.send(heart_rate_packet(due))
                self.sent += [(time.time(), interval) for interval in due]

    def close(self):
        if self.house:
            self.house.close()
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
        """Return the messages of one type that reached the house, after checking the newest."""
        messages = of_type(self.house.messages, kind)
        for message in messages[-3:]:
            SCHEMAS[kind].validate(message)
        return messages

    def await_state(self, holds, timeout=120):
        """The first `state` from now on of which `holds` is true."""
        known = len(self.published("state"))

        def first_match():
            time.sleep(0.5)
            for state in self.published("state")[known:]:
                if holds(state):
                    return state
            return None

        return wait_for(first_match, timeout)

    def await_recording(self, timeout=120):
        """Waits until both sensors' fresh samples are stored, and gives the night."""

        def is_connected(state):
            links = [(each["link"], each["problem"]) for each in state["sensors"]]
            return state["recording"] and links == [("connected", None)] * 2

        connected_since_s = {}  # by night

        def night_with_fresh_samples():
            state = self.await_state(is_connected, timeout)
            night = state["night"]
            from_s = connected_since_s.setdefault(night, state["at_s"])
            kinds = {type(chunk) for chunk in self.store().samples(night, from_s=from_s)}
            return night if kinds == {Beats, Oximetry} else None

        return wait_for(night_with_fresh_samples, timeout)

    def store(self):
        """A copy of the guest's, as it is now."""
        folder = self._folder / "store"
        folder.mkdir(exist_ok=True)
        store = Store(folder)
        store.path.write_bytes(self.pi.read(_BACK_UP))
        return store

    def beats(self, night):
        """The night's stored beats: their times in it, and their intervals."""
        pieces = list(self.store().samples(night, of=Beats))
        times_s = np.concatenate([piece.times_s for piece in pieces])
        intervals_s = np.concatenate([piece.intervals_s for piece in pieces])
        return times_s, intervals_s

    def sent_at(self, intervals_s, *, later=0):
        """When the strap sent the last of this run of intervals, or one that many `later`."""
        when, sent = np.array(self.sent).T
        runs = np.lib.stride_tricks.sliding_window_view(sent, len(intervals_s))
        (start,) = np.flatnonzero((runs == intervals_s).all(axis=1))
        return when[start + len(intervals_s) - 1 + later]

    def page(self, path, *, token=None, headers=(), **options):
        """Return the body of the page's reply, to a request that carries the token."""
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
