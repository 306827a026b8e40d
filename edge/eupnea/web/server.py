"""Serves the bedside page on a thread of its own."""

import logging
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from werkzeug.serving import ThreadedWSGIServer, WSGIRequestHandler

from eupnea.errors import EupneaError, UsageError
from eupnea.messages import State
from eupnea.settings import Settings
from eupnea.web.access import SHORTEST_TOKEN, is_loopback
from eupnea.web.application import Application
from eupnea.web.request_limits import RequestLimiter
from eupnea.web.routes import Routes
from eupnea.web.upload_folder import remove_abandoned

log = logging.getLogger(__name__)
_MOST_THREADS = 64


class _Handler(WSGIRequestHandler):
    timeout = 30

    def setup(self) -> None:
        super().setup()
        self.rfile.close()
        self.rfile = self._intake = RequestLimiter(self.connection)

    def parse_request(self) -> bool:
        if is_sound := super().parse_request():
            self._intake.expect_body(self.headers.get("Content-Length", "").strip())
        return is_sound

    def log(self, type: str, message: str, *args: object) -> None:
        """Log nothing: a request's address may hold the token."""


class _Server(ThreadedWSGIServer):
    def __init__(self, settings: Settings, routes: Routes) -> None:
        self._routes, host, port = routes, settings.web_host, settings.web_port
        family = socket.AF_INET6 if (is_v6 := ":" in host) else socket.AF_INET
        # Werkzeug's own binding looks our name up, which can hang offline, and exits on a failure.
        with socket.create_server((host, port), family=family, dualstack_ipv6=is_v6) as bound:
            super().__init__(host, port, Application(settings, routes), _Handler, fd=bound.fileno())

    def service_actions(self) -> None:
        self._routes.site.sweep()

    def verify_request(self, request: object, client_address: object) -> bool:
        """Each connection takes a thread, and so memory."""
        return threading.active_count() < _MOST_THREADS


def address_of_page(host: str, port: int) -> str:
    if host in ("0.0.0.0", "::"):
        host = f"{socket.gethostname().partition('.')[0]}.local"
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"


@contextmanager
def serving(
    settings: Settings, latest_state: Callable[[], State | None] = lambda: None
) -> Iterator[None]:
    host = settings.web_host
    if not is_loopback(host) and len(settings.web_token or "") < SHORTEST_TOKEN:
        raise UsageError(
            f"serving on {host} needs a token of {SHORTEST_TOKEN} characters or more: "
            "set EUPNEA_WEB_TOKEN, or web_token in the settings"
        )
    try:
        server = _Server(settings, routes := Routes(settings, latest_state))
    except (OSError, OverflowError, ValueError) as error:
        raise EupneaError(f"can't serve on {host} port {settings.web_port}: {error}") from error
    remove_abandoned()
    with server:
        threading.Thread(target=server.serve_forever, args=(1,), name="web", daemon=True).start()
        hint = "?token=YOUR_TOKEN" if settings.web_token else ""
        log.info("The page is at %s%s", address_of_page(host, server.server_address[1]), hint)
        try:
            yield
        finally:
            server.shutdown()
            routes.site.close()
