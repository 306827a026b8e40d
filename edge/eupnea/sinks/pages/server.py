"""Serves the bedside page: to this machine freely, and to others only with the token."""

import hmac
import ipaddress
import logging
import re
import socket
import threading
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
from eupnea.sinks.pages.routes import Routes

log = logging.getLogger(__name__)
_SHORTEST_TOKEN = 12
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
    "connect-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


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
            self._answer()

    def _answer(self) -> None:
        url = urlsplit(
            self.path if self.path.startswith("/") and not self.path.startswith("//") else "/none"
        )
        query = dict(parse_qsl(url.query))
        # A person types a token as it is, + & and % included.
        typed = url.query.partition("token=")[2]
        as_typed = (typed, typed.replace("%23", "#"), unquote(typed))
        cookie = re.search(r"(?:^|; )eupnea=([^;]*)", self.headers.get("Cookie", ""))
        bearer = self.headers.get("Authorization", "").removeprefix("Bearer ")
        if not self.server.answers_to(self.headers.get("Host", "")):
            self._send(HTTPStatus.FORBIDDEN, b"Unknown host name.")
        elif any(map(self._is_token, (query.get("token", ""), *as_typed))):
            keep = f"eupnea={quote(self.server.token or '', safe='')}; "
            keep += "HttpOnly; SameSite=Lax; Path=/; Max-Age=31536000"
            self._send(HTTPStatus.SEE_OTHER, b"", {"Location": "/", "Set-Cookie": keep})
        elif self.server.token and not (
            self._is_token(bearer) or self._is_token(unquote(cookie[1]) if cookie else "")
        ):
            self._send(HTTPStatus.UNAUTHORIZED, _LOCKED.encode(), _LOCKED_HEADERS)
        else:
            try:
                page = self.server.routes.answer(url.path, query)
            except EupneaError as error:
                missing = isinstance(error, InputError)
                status = HTTPStatus.NOT_FOUND if missing else HTTPStatus.INTERNAL_SERVER_ERROR
                self._send(status, str(error).encode(errors="replace"))
            else:
                kind = "javascript" if url.path.endswith(".js") else "html"
                self._send(HTTPStatus.OK, page, {"Content-Type": f"text/{kind}; charset=utf-8"})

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


@contextmanager
def serving(
    settings: Settings, latest_state: Callable[[], State | None] = lambda: None
) -> Iterator[None]:
    host = settings.web_host
    if not _is_loopback(host) and len(settings.web_token or "") < _SHORTEST_TOKEN:
        raise UsageError(
            f"serving on {host} needs a token of {_SHORTEST_TOKEN} characters or more: "
            "set EUPNEA_WEB_TOKEN, or web_token in the settings"
        )
    try:
        server = _Server(settings, Routes(settings, latest_state))
    except (OSError, OverflowError) as error:
        raise EupneaError(f"can't serve on {host} port {settings.web_port}: {error}") from error
    with server:
        threading.Thread(target=server.serve_forever, args=(1,), name="web", daemon=True).start()
        shown = {"0.0.0.0": f"{socket.gethostname()}.local"}.get(
            host, f"[{host}]" if ":" in host else host
        )
        hint = "?token=YOUR_TOKEN" if settings.web_token else ""
        log.info("The page is at http://%s:%d/%s", shown, server.server_address[1], hint)
        try:
            yield
        finally:
            server.shutdown()
