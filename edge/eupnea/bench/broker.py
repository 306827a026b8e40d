"""An MQTT broker of the benchmark's own."""

import os
import shutil
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_LOOK_EVERY_S = 0.02


@contextmanager
def private_mosquitto(folder: Path) -> Iterator[int | None]:
    """Run Mosquitto on a free port of loopback, and give that port; None if it isn't installed."""
    search_path = f"{os.environ.get('PATH', '')}:/usr/sbin"  # which a user's PATH may lack
    program = shutil.which("mosquitto", path=search_path)
    if not program:
        yield None
        return
    port = _free_port()
    config = folder / "mosquitto.conf"
    config.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n")
    with subprocess.Popen([program, "-c", config], stderr=subprocess.DEVNULL) as broker:
        try:
            while broker.poll() is None and not _is_listening(port):
                time.sleep(_LOOK_EVERY_S)
            yield port
        finally:
            broker.terminate()


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        _host, port = probe.getsockname()
    return int(port)


def _is_listening(port: int) -> bool:
    try:
        socket.create_connection(("127.0.0.1", port)).close()
    except ConnectionRefusedError:
        return False
    return True
