"""A damaged, read-only or full store, and restarts, through the real command."""

import os
import resource
import shutil
import signal
import sqlite3
import subprocess
from contextlib import closing

import numpy as np
import pytest

from eupnea import Beats
from eupnea.bench.stand_ins.devices import Strap
from eupnea.store.database import EARLIER_PAGE_BYTES, PAGE_BYTES, schema
from eupnea.store.reader import Store
from eupnea.store.recovery.set_aside import DamagedStoreRescue, store_identity
from tests.support.clocks import SetClock
from tests.support.command import EUPNEA, ROOT, messages, of_type, refusal, run, wait_for
from tests.support.live import Bedside, results, send_in_step, stored, strap_packets
from tests.support.mosquitto import Subscriber
from tests.support.streams import simulated

BLOCK = 4096  # what a disk loses at once
PACKETS = strap_packets(simulated(hours=0.5)[:900])
BELT = "".join(f"{value:.3f}\n" for value in np.sin(np.arange(2400) * 0.15))
TONIGHT = ["run", "--device", "-", "--rate", 10]


@pytest.fixture(scope="module")
def three_nights(tmp_path_factory):
    folder = tmp_path_factory.mktemp("three")
    clock = SetClock()
    bedside = Bedside(folder, clock)
    for _ in range(3):
        bedside.wear(PACKETS)
        clock.now_s += 3601
        bedside.wait(1)
    bedside.close()
    return folder


@pytest.fixture
def store(three_nights, tmp_path):
    return Store(shutil.copytree(three_nights, tmp_path / "nights"))


def zero(path, start, length=BLOCK):
    with path.open("r+b") as file:
        file.seek(start)
        file.write(bytes(length))


def zero_page_of(path, table, which):
    with closing(sqlite3.connect(path)) as connection:
        sql = "SELECT pageno FROM dbstat WHERE name = ? AND pagetype = 'leaf' ORDER BY path"
        pages = connection.execute(sql, (table,)).fetchall()
    zero(path, (pages[which][0] - 1) * PAGE_BYTES, PAGE_BYTES)


DAMAGE = {
    "end cut off": lambda path: os.truncate(path, path.stat().st_size - BLOCK),
    "header": lambda path: zero(path, 0, 100),
    "first block": lambda path: zero(path, 0),
    "list of tables": lambda path: zero_page_of(path, "sqlite_schema", -1),
    "old samples": lambda path: zero_page_of(path, "samples", 1),
    "newest samples": lambda path: zero_page_of(path, "samples", -1),
    "old messages": lambda path: zero_page_of(path, "messages", 0),
    "index": lambda path: zero_page_of(path, "samples_by_night", -1),
    "list of nights": lambda path: zero_page_of(path, "nights", 0),
}


def whole(store, night):
    return [beats.intervals_s.tolist() for beats in store.samples(night)], store.messages(night)


@pytest.mark.parametrize("damage", DAMAGE)
def test_tonight_is_recorded_and_the_rest_salvaged(store, damage):
    nights = [row.id for row in store.nights()]
    middle = whole(store, nights[1])
    DAMAGE[damage](store.path)
    broken = store.path.read_bytes()
    place = ["--data-dir", store.data_dir]
    assert "FAILED  store" in run("doctor", *place, expect=1).stdout

    live = messages(*TONIGHT, *place, input=BELT)
    assert "The store was damaged" in of_type(live, "state")[-1]["problem"]
    (aside,) = store.data_dir.glob("damaged-*.sqlite")
    assert aside.read_bytes()[BLOCK * 12 : BLOCK * 13] == broken[BLOCK * 12 : BLOCK * 13]
    store.check()
    assert [row.id for row in store.nights()][:3] == nights
    assert whole(store, nights[1]) == middle
    assert all(sum(map(len, whole(store, night)[0])) > 700 for night in nights)
    assert results(messages("replay", "last", *place)) == results(live)


@pytest.mark.parametrize(
    ("version", "vacuum", "lacking"), [(1, "NONE", "tags streams"), (2, "INCREMENTAL", "tags")]
)
def test_an_earlier_format_without_its_first_page_is_repaired(tmp_path, version, vacuum, lacking):
    path = tmp_path / "nights.sqlite"
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(f"PRAGMA auto_vacuum = {vacuum}; {schema(EARLIER_PAGE_BYTES)}")
        connection.execute(f"PRAGMA user_version = {version}")
        for table in lacking.split():
            connection.execute(f"DROP TABLE {table}")
        dump = (ROOT / "tests/released/store-format-1-streams.sql").read_text().splitlines()
        connection.executescript("\n".join(line for line in dump if line.startswith("INSERT")))
    before = Store(tmp_path).nights(), stored(tmp_path, Beats).tolist()
    zero(path, 0)
    assert "doctor --repair" in refusal("nights", "--data-dir", tmp_path, expect=1)
    assert (
        "ok      store: 2 nights"
        in run("doctor", "--repair", "--data-dir", tmp_path, expect=1).stdout
    )
    assert (Store(tmp_path).nights(), stored(tmp_path, Beats).tolist()) == before


def test_a_salvage_that_was_cut_short_goes_on_at_the_next_start(store):
    before = {row.id: whole(store, row.id) for row in store.nights()}
    DamagedStoreRescue(store.data_dir).set_aside(store_identity(store.data_dir))
    run(*TONIGHT, "--data-dir", store.data_dir, input=BELT)
    assert {night: whole(store, night) for night in before} == before
    assert not list(store.data_dir.glob("*.salvaging"))


def test_a_bad_page_in_an_old_night_spoils_no_other(store):
    zero_page_of(store.path, "messages", 0)
    place = ["--data-dir", store.data_dir]
    assert len(of_type(messages("nights", *place), "night")) == 3
    run("report", *place)
    run("export", *place)
    assert "is damaged" in refusal("report", store.nights()[0].id, *place, expect=1)


def unprivileged(*arguments, **options):
    """Run the command so that even root must heed the permissions of files."""
    command = [*EUPNEA, *map(str, arguments)]
    if os.geteuid() == 0:
        command = ["setpriv", "--bounding-set=-dac_override,-dac_read_search", *command]
    return subprocess.run(command, capture_output=True, text=True, **options)


@pytest.mark.parametrize("after_a_crash", [False, True])
def test_on_a_read_only_folder_it_monitors_publishes_and_reads(store, mosquitto, after_a_crash):
    folder = store.data_dir
    if after_a_crash:  # the newest night is only in the log, whose index is gone
        bedside = Bedside(folder, SetClock())
        bedside.wear(PACKETS[:50])
        ignored = shutil.ignore_patterns("*-shm")
        folder = shutil.copytree(folder, folder.with_name("crashed"), ignore=ignored)
        bedside.close()
    for path in (*folder.iterdir(), folder):
        path.chmod(0o500)
    listed = unprivileged("nights", "--json", "--data-dir", folder).stdout
    assert listed.count('"type": "night"') == (4 if after_a_crash else 3)
    assert unprivileged("report", "--data-dir", folder).returncode == 0
    with Subscriber(mosquitto.port) as house:
        live = unprivileged(*TONIGHT, "--data-dir", folder, "--mqtt", mosquitto.url, input=BELT)
        wait_for(lambda: of_type(house.messages, "summary"))
    assert "read-only" in live.stderr and "disk full" not in live.stderr


def test_deleting_a_night_frees_its_space(store):
    before = store.path.stat().st_size
    run("nights", "--delete", "last", "--data-dir", store.data_dir)
    assert store.path.stat().st_size < 0.8 * before
    store.check()


def test_deleting_works_on_a_full_disk(store, tmp_path):
    alone = ["unshare", "--mount", "--map-root-user"]
    trial = subprocess.run([*alone, "true"], capture_output=True, text=True)
    assert trial.returncode == 0, f"mounting a small disk needs user namespaces: {trial.stderr}"
    disk = tmp_path / "disk"
    disk.mkdir()
    script = """
        disk=$1 store=$2; shift 2
        mount -t tmpfs -o size=1m small "$disk" && cp "$store" "$disk"
        cat /dev/zero >"$disk/filler" 2>/dev/null
        "$@" nights --data-dir "$disk" --delete last >&2 && "$@" nights --data-dir "$disk" --json
        stat --file-system --format=%a "$disk"
    """
    command = [*alone, "sh", "-c", script, "sh", disk, store.path, *EUPNEA]
    shown = subprocess.check_output(command, text=True)
    assert shown.count('"type": "night"') == 2
    assert int(shown.split()[-1]) >= 5


@pytest.mark.parametrize(("keep", "left"), [("0", 3), ("2", 2)])
def test_retention_keeps_a_sensors_newest_and_is_off_by_default(store, monkeypatch, keep, left):
    others = [row.id for row in store.nights()]
    monkeypatch.setenv("EUPNEA_KEEP_NIGHTS", keep)
    place = ["--data-dir", store.data_dir]
    own = [messages(*TONIGHT, *place, input=BELT[:600])[-1] for _ in range(3)]
    assert [row.id for row in store.nights()] == others + [each["night"] for each in own[-left:]]


def test_without_room_to_salvage_tonight_is_saved_and_the_past_follows(store):
    before = {row.id: whole(store, row.id) for row in store.nights()}
    zero(store.path, 0)
    os.truncate(store.path, 20_000_000)

    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (5_000_000, -1))

    place = ["--data-dir", store.data_dir]
    live = messages(*TONIGHT, *place, input=BELT, preexec_fn=little_room)
    tonight = live[-1]["night"]
    assert [row.id for row in store.nights()] == [tonight]
    run(*TONIGHT, *place, input="")
    assert [row.id for row in store.nights()] == [*before, tonight]
    assert {night: whole(store, night) for night in before} == before
    assert results(messages("replay", "last", *place)) == results(live)


def test_a_damaged_unfinished_night_in_a_read_only_folder_stops_no_run(tmp_path):
    folder = tmp_path / "nights"
    run(*TONIGHT, "--data-dir", folder, input=BELT)
    with closing(sqlite3.connect(folder / "nights.sqlite")) as connection:
        connection.executescript("UPDATE nights SET finished = 0; UPDATE samples SET data = x'00'")
    for path in (*folder.iterdir(), folder):
        path.chmod(0o500)
    assert '"summary"' in unprivileged(*TONIGHT, "--json", "--data-dir", folder, input=BELT).stdout


@pytest.mark.parametrize("away_s", [30, 12 * 3600])
def test_a_restart_of_the_service_splits_no_night(
    bluez, start, clock, tmp_path, monkeypatch, away_s
):
    strap = bluez.add(Strap())
    monkeypatch.setenv("NOTIFY_SOCKET", "@eupnea-test-nobody")
    with start() as first:
        bluez.run(send_in_step(strap, clock, PACKETS[:300]))
        assert first.stop(signal.SIGTERM) == 0
    assert not of_type(first.messages, "summary")
    monkeypatch.delenv("NOTIFY_SOCKET")
    clock.now.value += away_s
    strap.in_range = goes_on = away_s < 3600
    with start() as second:
        if goes_on:
            bluez.run(send_in_step(strap, clock, PACKETS[340:600]))
        else:
            wait_for(lambda: of_type(second.messages, "summary"))
        assert second.stop(signal.SIGTERM) == 0
    (summary,) = of_type(second.messages, "summary")
    sent = PACKETS[:300]
    if goes_on:
        sent += PACKETS[340:600]
    assert summary["beats"] == sum((len(packet) - 2) // 2 for _, packet in sent)
    assert len(Store(tmp_path).nights()) == 1
