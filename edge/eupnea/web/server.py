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
from eupnea.web.access import SHORTEST_TOKEN_CHARACTERS, is_loopback
from eupnea.web.application import Application
from eupnea.web.request_limits import RequestLimiter
from eupnea.web.routes import Routes
from eupnea.web.upload_folder import remove_abandoned_uploads

log = logging.getLogger(__name__)

_MOST_THREADS = 64
_LONGEST_SILENCE_S = 30
_POLL_INTERVAL_S = 1
"""How often an idle server sweeps, and looks whether it is to stop."""
_ALL_INTERFACES = ("0.0.0.0", "::")


class _RequestHandler(WSGIRequestHandler):
    """Werkzeug's handler of one connection, made to read through a `RequestLimiter`."""

    timeout = _LONGEST_SILENCE_S

    def setup(self) -> None:
        super().setup()
        self.rfile.close()
        self._limiter = RequestLimiter(self.connection)
        self.rfile = self._limiter

    def parse_request(self) -> bool:
        """Parse the request's headers, and let the limiter pass the body that they announce."""
        is_valid = super().parse_request()
        if is_valid:
            self._limiter.expect_body(self.headers.get("Content-Length", "").strip())
        return is_valid

    def log(self, type: str, message: str, *args: object) -> None:
        """Log nothing: a request's address may hold the token."""


class _Server(ThreadedWSGIServer):
    """Werkzeug's server, with a limit on its threads and a regular sweep of the site."""

    def __init__(self, settings: Settings, routes: Routes) -> None:
        self._routes = routes
        host = settings.web_host
        port = settings.web_port
        is_ipv6 = ":" in host
        family = socket.AF_INET6 if is_ipv6 else socket.AF_INET
        # Werkzeug's own binding looks our name up, which can hang offline, and exits on a failure.
        # So it is handed a bound socket, of which it keeps a duplicate.
        with socket.create_server((host, port), family=family, dualstack_ipv6=is_ipv6) as listener:
            application = Application(settings, routes)
            super().__init__(host, port, application, _RequestHandler, fd=listener.fileno())

    def service_actions(self) -> None:
        """Sweep the site. `serve_forever` calls this on every round of its loop."""
        self._routes.site.sweep()

    def verify_request(self, request: object, client_address: object) -> bool:
        """Accept a connection only while there are few threads. Each takes one, and so memory."""
        return threading.active_count() < _MOST_THREADS


def address_of_page(host: str, port: int) -> str:
    """Return the URL at which a person finds the page that is served on this host and port."""
    if host in _ALL_INTERFACES:
        short_name = socket.gethostname().partition(".")[0]
        host = f"{short_name}.local"
    is_ipv6 = ":" in host
    if is_ipv6:
        host = f"[{host}]"
    return f"http://{host}:{port}/"


@contextmanager
def serving(
    settings: Settings, latest_state: Callable[[], State | None] = lambda: None
) -> Iterator[None]:
    """Serve the page in the background for as long as the block runs.

    `latest_state` gives the sensor's link and battery, where this process is also recording.
    """
    host = settings.web_host
    if not is_loopback(host) and len(settings.web_token or "") < SHORTEST_TOKEN_CHARACTERS:
        raise UsageError(
            f"serving on {host} needs a token of {SHORTEST_TOKEN_CHARACTERS} characters or more: "
            "set EUPNEA_WEB_TOKEN, or web_token in the settings"
        )
    try:
        routes = Routes(settings, latest_state)
        server = _Server(settings, routes)
    except (OSError, OverflowError, ValueError) as error:
        raise EupneaError(f"can't serve on {host} port {settings.web_port}: {error}") from error
    remove_abandoned_uploads()

    with server:
        thread = threading.Thread(
            target=server.serve_forever, args=(_POLL_INTERVAL_S,), name="web", daemon=True
        )
        thread.start()
        bound_port = server.server_address[1]  # the system chooses one if the setting is 0
        token_hint = "?token=YOUR_TOKEN" if settings.web_token else ""
        log.info("The page is at %s%s", address_of_page(host, bound_port), token_hint)
        try:
            yield
        finally:
            server.shutdown()
            routes.site.close()
