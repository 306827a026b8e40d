"""Serves the bedside page: to this machine freely, and to others only with the token."""

import hmac
import ipaddress
import logging
import re
import socket
import threading
import time
from base64 import b64encode
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from hashlib import sha256
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from urllib.parse import parse_qsl, quote, unquote, urlsplit

from eupnea.errors import EupneaError, InputError, UsageError
from eupnea.messages import State
from eupnea.settings import Settings
from eupnea.sinks.pages.forms import Form, TooLargeError
from eupnea.sinks.pages.routes import CHANGING, Routes
from eupnea.sinks.pages.uploads import BusyError

log = logging.getLogger(__name__)
SHORTEST_TOKEN = 12
# What routers put after a host's name. Any domain at all would let a stranger's in.
_HOME_DOMAINS = ("local", "lan", "home", "home.arpa", "internal", "localdomain", "fritz.box")
# A browser keeps what follows a # to itself, so the page has to send a token with one again.
_RESEND_TOKEN = (
    "const typed = location.href.match(/[?]token=(.*#.*)/); if (typed) "
    'location.replace("/?token=" + typed[1].replaceAll("#", "%23"));'
)
_SCRIPT_HASH = b64encode(sha256(_RESEND_TOKEN.encode()).digest()).decode()
_LOCKED = (
    "<!doctype html><link rel=icon href=data:,>Open this page as /?token=YOUR_TOKEN once."
    f"<script>{_RESEND_TOKEN}</script>"
)
_LOCKED_HEADERS = {
    "Content-Type": "text/html; charset=utf-8",
    "Content-Security-Policy": "default-src 'none'; img-src data:; "
    f"script-src 'sha256-{_SCRIPT_HASH}'",
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; script-src 'self'; "
    "connect-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'; "
    "form-action 'self'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",  # with none at all, a form's Origin would be null
    "X-Content-Type-Options": "nosniff",
}
_NOT_OURS = "That form was out of date, or came from another site. Go back, reload, and try again."
_STATUSES = (
    (TooLargeError, HTTPStatus.REQUEST_ENTITY_TOO_LARGE),
    (BusyError, HTTPStatus.SERVICE_UNAVAILABLE),
    (UsageError, HTTPStatus.BAD_REQUEST),
    (InputError, HTTPStatus.NOT_FOUND),
)
_DRAIN_S = 20


def _address_of(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _is_loopback(host: str) -> bool:
    address = _address_of(host)
    return address.is_loopback if address else host == "localhost"


class _Server(ThreadingHTTPServer):
    def __init__(self, settings: Settings, routes: Routes) -> None:
        self.routes, self.token, self.host = routes, settings.web_token, settings.web_host
        self.address_family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        super().__init__((self.host, settings.web_port), _Handler)

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # without HTTPServer's reverse look-up, which can hang offline

    def service_actions(self) -> None:
        self.routes.uploads.sweep()

    def answers_to(self, header: str) -> bool:
        """Any other name could be a stranger's, pointed at us to read the page from their site."""
        match = re.fullmatch(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d+)?", header.lower())
        name = (match[1] or match[2]) if match else ""
        if _is_loopback(self.host):
            return _is_loopback(name)
        own = socket.gethostname().lower()
        short = own.partition(".")[0]
        return bool(_address_of(name)) or name in (
            "localhost",
            self.host.lower(),
            own,
            short,
            *(f"{short}.{domain}" for domain in _HOME_DOMAINS),
        )


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def do_GET(self) -> None:
        with suppress(ConnectionError):
            self._answer(None)

    def do_POST(self) -> None:
        with suppress(ConnectionError, TimeoutError):
            self._answer(form := Form(self.rfile, self.headers))
            # A browser shows the refusal only once it has sent all that it meant to.
            until_s = time.monotonic() + _DRAIN_S
            while time.monotonic() < until_s and form.read(1 << 16):
                pass

    def _answer(self, form: Form | None) -> None:
        url = urlsplit(
            self.path if self.path.startswith("/") and not self.path.startswith("//") else "/none"
        )
        query = dict(parse_qsl(url.query))
        # A person types a token as it is, + & and % included.
        typed = url.query.partition("token=")[2]
        as_typed = (typed, typed.replace("%23", "#"), unquote(typed))
        cookie = re.search(r"(?:^|; )eupnea=([^;]*)", self.headers.get("Cookie", ""))
        has_bearer = self._is_token(self.headers.get("Authorization", "").removeprefix("Bearer "))
        if not self.server.answers_to(self.headers.get("Host", "")):
            self._send(HTTPStatus.FORBIDDEN, b"Unknown host name.")
        elif not form and any(map(self._is_token, (query.get("token", ""), *as_typed))):
            keep = f"eupnea={quote(self.server.token or '', safe='')}; "
            keep += "HttpOnly; SameSite=Lax; Path=/; Max-Age=31536000"
            self._send(HTTPStatus.SEE_OTHER, b"", {"Location": "/", "Set-Cookie": keep})
        elif self.server.token and not (
            has_bearer or self._is_token(unquote(cookie[1]) if cookie else "")
        ):
            self._send(HTTPStatus.UNAUTHORIZED, _LOCKED.encode(), _LOCKED_HEADERS)
        elif bool(form) != (url.path in CHANGING):
            allowed = "GET" if form else "POST"
            self._send(
                HTTPStatus.METHOD_NOT_ALLOWED, f"Use {allowed}.".encode(), {"Allow": allowed}
            )
        elif form and not (has_bearer or self._is_our_form(query.get("form", ""))):
            self._refuse(HTTPStatus.FORBIDDEN, _NOT_OURS, url.path)
        else:
            self._serve(url.path, query, form)

    def _is_our_form(self, key: str) -> bool:
        origin = self.headers.get("Origin")
        is_foreign = self.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none") or (
            origin is not None and origin.partition("://")[2] != self.headers.get("Host")
        )
        return not is_foreign and hmac.compare_digest(
            key.encode(errors="replace"), self.server.routes.form_key.encode()
        )

    def _serve(self, path: str, query: dict[str, str], form: Form | None) -> None:
        routes = self.server.routes
        try:
            if form:
                return self._send(
                    HTTPStatus.SEE_OTHER, b"", {"Location": routes.change(path, form)}
                )
            page = routes.answer(path, query)
        except (ConnectionError, TimeoutError):
            raise
        except (EupneaError, OSError) as error:
            found = (status for kind, status in _STATUSES if isinstance(error, kind))
            status = next(found, HTTPStatus.INTERNAL_SERVER_ERROR)
            is_bad_upload = path == "/upload" and status is HTTPStatus.NOT_FOUND
            return self._refuse(
                HTTPStatus.BAD_REQUEST if is_bad_upload else status, str(error), path
            )
        headers = {"Content-Type": page.kind}
        if page.saved_as:
            headers["Content-Disposition"] = f"attachment; filename*=UTF-8''{quote(page.saved_as)}"
        return self._send(HTTPStatus.OK, page.content, headers)

    def _refuse(self, status: HTTPStatus, cause: str, path: str) -> None:
        back = "/add" if path == "/upload" else "/"
        page = self.server.routes.page("refused.html", cause=cause, back=back)
        self._send(status, page.content, {"Content-Type": page.kind})

    def _is_token(self, offered: str) -> bool:
        token = self.server.token
        return bool(token) and hmac.compare_digest(
            offered.encode(errors="replace"), (token or "").encode()
        )

    def _send(self, status: HTTPStatus, body: bytes, headers: dict[str, str] | None = None) -> None:
        self.send_response(status)
        plain = {"Content-Type": "text/plain; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (_HEADERS | plain | (headers or {})).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: object) -> None:
        """Requests are not logged: an address may hold the token."""


def address_of_page(host: str, port: int) -> str:
    if host in ("0.0.0.0", "::"):
        host = f"{socket.gethostname().partition('.')[0]}.local"
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"


@contextmanager
def serving(
    settings: Settings, latest_state: Callable[[], State | None] = lambda: None
) -> Iterator[None]:
    host = settings.web_host
    if not _is_loopback(host) and len(settings.web_token or "") < SHORTEST_TOKEN:
        raise UsageError(
            f"serving on {host} needs a token of {SHORTEST_TOKEN} characters or more: "
            "set EUPNEA_WEB_TOKEN, or web_token in the settings"
        )
    try:
        server = _Server(settings, Routes(settings, latest_state))
    except (OSError, OverflowError) as error:
        raise EupneaError(f"can't serve on {host} port {settings.web_port}: {error}") from error
    with server:
        threading.Thread(target=server.serve_forever, args=(1,), name="web", daemon=True).start()
        hint = "?token=YOUR_TOKEN" if settings.web_token else ""
        log.info("The page is at %s%s", address_of_page(host, server.server_address[1]), hint)
        try:
            yield
        finally:
            server.shutdown()
            server.routes.uploads.sweep(everything=True)
