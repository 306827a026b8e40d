"""Runs `eupnea serve` for the benchmark, and makes requests to it."""

import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from http import HTTPStatus
from http.client import HTTPConnection
from pathlib import Path

from eupnea.bench.processes import environment_without_settings
from eupnea.errors import EupneaError
from eupnea.store.locks import hold_sensor

RECORDING_SENSOR = "AA:00:00:00:00:01"
"""The address of a sensor that the server takes to be recording."""

_PORT_IN_ADDRESS = re.compile(r":(\d+)/")
_FORM_KEY_IN_PAGE = re.compile(r"form=([\w-]+)")  # the key without which an upload is refused
_BOUNDARY = "eupnea-benchmark"
_BLOCK_BYTES = 1 << 20
_LONGEST_REQUEST_S = 600


@dataclass(frozen=True)
class PageServer:
    """A running server of the page."""

    port: int
    pid: int

    def get(self, path: str) -> bytes:
        """Ask for a page or a download and read all of it, but return only its first block."""
        with closing(self._connect()) as connection:
            connection.request("GET", path)
            return _read_answer(connection, path, HTTPStatus.OK)

    def seconds_to_get(self, path: str) -> float:
        began_s = time.perf_counter()
        self.get(path)
        return time.perf_counter() - began_s

    def upload(self, file: Path) -> None:
        """Upload a recording to be kept, and wait until it has been scored."""
        form_key = _FORM_KEY_IN_PAGE.findall(self.get("/add").decode())[0]
        headers = {"Content-Type": f"multipart/form-data; boundary={_BOUNDARY}"}
        with closing(self._connect()) as connection:
            connection.request("POST", f"/upload?form={form_key}", _upload_form(file), headers)
            _read_answer(connection, "/upload", HTTPStatus.SEE_OTHER)

    def _connect(self) -> HTTPConnection:
        return HTTPConnection("127.0.0.1", self.port, timeout=_LONGEST_REQUEST_S)


def _read_answer(connection: HTTPConnection, path: str, expected: HTTPStatus) -> bytes:
    """Read an answer to its end and check its status. Only its first block is returned."""
    response = connection.getresponse()
    first_block = response.read(_BLOCK_BYTES)
    while response.read(_BLOCK_BYTES):
        pass
    if response.status != expected:
        raise EupneaError(f"a benchmark failed: {path} gave {response.status}")
    return first_block


def _upload_form(file: Path) -> bytes:
    """Return the body that a browser sends for the upload form, with "keep" ticked."""
    field_start = f"--{_BOUNDARY}\r\nContent-Disposition: form-data;"
    keep_field = f'{field_start} name="keep"\r\n\r\non\r\n'
    file_header = f'{field_start} name="file"; filename="{file.name}"\r\n\r\n'
    form_end = f"\r\n--{_BOUNDARY}--\r\n"
    return (keep_field + file_header).encode() + file.read_bytes() + form_end.encode()


@contextmanager
def serving(data_dir: Path, *, shielded: bool) -> Iterator[PageServer]:
    """Serve a store on a free port of loopback, for the length of a block.

    The server's children run at a low priority, so on a busy machine a second of their work can
    take minutes. If it is `shielded`, the server gets a session of its own: Linux then shares the
    processor between sessions first (its "autogroups"), and priorities count only within each.
    """
    empty_settings = data_dir / "settings.toml"
    empty_settings.touch()
    command = [sys.executable, "-m", "eupnea", "serve", "--host", "127.0.0.1", "--port", "0"]
    command += ["--data-dir", str(data_dir), "--config", str(empty_settings)]
    with (
        hold_sensor(data_dir, RECORDING_SENSOR, "strap"),
        subprocess.Popen(
            command,
            stderr=subprocess.PIPE,
            text=True,
            env=environment_without_settings(),
            start_new_session=shielded,
        ) as server,
    ):
        try:
            # It begins by printing its address, which is the only way to learn the port.
            first_line = server.stderr.readline() if server.stderr else ""
            port = _PORT_IN_ADDRESS.search(first_line)
            if not port:
                raise EupneaError(f"a benchmark failed: {first_line}")
            yield PageServer(int(port.group(1)), server.pid)
        finally:
            server.terminate()
