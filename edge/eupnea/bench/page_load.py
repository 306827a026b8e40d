"""Heavy requests to the page, and the memory that its children take for them."""

import re
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path

from eupnea.bench.processes import peak_megabytes
from eupnea.errors import EupneaError

_BOUNDARY = "eupnea-benchmark"
_POLL_S = 0.02


def fetch(port: int, path: str, upload: Path | None = None) -> bytes:
    """Ask the page and read its whole answer, of which the first block is returned."""
    with closing(HTTPConnection("127.0.0.1", port, timeout=600)) as connection:
        if upload:
            key = re.findall(r"form=([\w-]+)", fetch(port, "/add").decode())[0]
            kind = {"Content-Type": f"multipart/form-data; boundary={_BOUNDARY}"}
            connection.request("POST", f"{path}?form={key}", _form_of(upload), kind)
        else:
            connection.request("GET", path)
        first = (response := connection.getresponse()).read(1 << 20)
        while response.read(1 << 20):
            pass
    if response.status != (303 if upload else 200):
        raise EupneaError(f"a benchmark failed: {path} gave {response.status}")
    return first


def _form_of(file: Path) -> bytes:
    part = f"--{_BOUNDARY}\r\nContent-Disposition: form-data; name="
    head = f'{part}"keep"\r\n\r\non\r\n{part}"file"; filename="{file.name}"\r\n\r\n'
    return head.encode() + file.read_bytes() + f"\r\n--{_BOUNDARY}--\r\n".encode()


@contextmanager
def peaks_of_children(parent: int) -> Iterator[dict[str, float]]:
    """The peak of each of its children meanwhile, in MB, by process id."""
    peaks: dict[str, float] = {}
    done = threading.Event()

    def watch() -> None:
        is_last = False
        while not is_last:
            is_last = done.wait(_POLL_S)
            for status in Path("/proc").glob("[0-9]*/status"):
                with suppress(OSError, StopIteration):  # it has ended
                    if f"\nPPid:\t{parent}\n" in status.read_text():
                        peaks[status.parent.name] = peak_megabytes(status.parent.name)

    (watcher := threading.Thread(target=watch)).start()
    try:
        yield peaks
    finally:
        done.set()
        watcher.join()
