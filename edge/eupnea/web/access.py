"""Who may use the page: this machine freely, others with the token, and forms only from itself."""

import hmac
import ipaddress
import re
import socket
from base64 import b64encode
from contextlib import suppress
from hashlib import sha256
from http import HTTPStatus
from urllib.parse import quote, unquote

from werkzeug import Request, Response
from werkzeug.exceptions import HTTPException

from eupnea.errors import UsageError
from eupnea.presentation.html import render
from eupnea.web.forms import fields_of

SHORTEST_TOKEN = 12
# What routers put after a host's name. Any domain at all would let a stranger's in.
_HOME_DOMAINS = ("local", "lan", "home", "home.arpa", "internal", "localdomain", "fritz.box")
# A browser keeps what follows a # to itself, so the page has to send a token with one again.
_RESEND_TOKEN = (
    "const typed = location.href.match(/[?]token=(.*#.*)/); if (typed) "
    'location.replace("/?token=" + typed[1].replaceAll("#", "%23"));'
)
_SCRIPT_HASH = b64encode(sha256(_RESEND_TOKEN.encode()).digest()).decode()
_LOCKED_HEADERS = {
    "Content-Type": "text/html; charset=utf-8",
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:; "
    f"script-src 'sha256-{_SCRIPT_HASH}'; form-action 'self'; frame-ancestors 'none'",
}
_A_YEAR_S = 365 * 86400


def _address_of(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = _address_of(host)
    return address.is_loopback if address else host == "localhost"


def answers_to(served_host: str, header: str) -> bool:
    """Whether a Host header names us. Any other could be a stranger's name, pointed at us."""
    match = re.fullmatch(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d+)?", header.lower())
    name = (match[1] or match[2]) if match else ""
    if is_loopback(served_host):
        return is_loopback(name)
    own = socket.gethostname().lower()
    short = own.partition(".")[0]
    at_home = (f"{short}.{domain}" for domain in _HOME_DOMAINS)
    return bool(_address_of(name)) or name in (
        "localhost",
        served_host.lower(),
        own,
        short,
        *at_home,
    )


def see_other(address: str) -> Response:
    return Response(status=HTTPStatus.SEE_OTHER, headers={"Location": address})


def _is_secret(offered: str, secret: str | None) -> bool:
    return bool(secret) and hmac.compare_digest(
        offered.encode(errors="replace"), (secret or "").encode()
    )


def _has_bearer(request: Request, token: str | None) -> bool:
    return _is_secret(request.headers.get("Authorization", "").removeprefix("Bearer "), token)


def _tokens_in(request: Request) -> list[str]:
    """Each way to read the token that a request brings, in its address or from the field."""
    if (request.method, request.path) == ("POST", "/unlock"):
        with suppress(UsageError, HTTPException):
            typed = fields_of(request).get("token", "")
            return [typed, typed.strip()]
    if request.method != "GET":
        return []
    # A person types a token as it is, + & and % included.
    typed = request.query_string.decode(errors="replace").partition("token=")[2]
    return [request.args.get("token", ""), typed, typed.replace("%23", "#"), unquote(typed)]


def at_the_door(request: Request, served_host: str, token: str | None) -> Response | None:
    """The answer to a request that is refused, or that brings the token. None lets it in."""
    if not answers_to(served_host, request.headers.get("Host", "")):
        return Response("Unknown host name.", HTTPStatus.FORBIDDEN)
    if not token:
        return None
    offered = _tokens_in(request)
    if any(_is_secret(each, token) for each in offered):
        response = see_other("/")
        response.set_cookie(
            "eupnea", quote(token, safe=""), _A_YEAR_S, httponly=True, samesite="Lax"
        )
        return response
    if _has_bearer(request, token) or _is_secret(unquote(request.cookies.get("eupnea", "")), token):
        return None
    page = render("locked.html", is_wrong=any(offered), script=_RESEND_TOKEN)
    return Response(page, HTTPStatus.UNAUTHORIZED, _LOCKED_HEADERS)


def may_change(request: Request, token: str | None, form_key: str) -> bool:
    """Whether a POST comes from one of our own forms, or from a program that has the token."""
    origin = request.headers.get("Origin")
    is_foreign = request.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none") or (
        origin is not None and origin.partition("://")[2] != request.headers.get("Host")
    )
    is_our_form = not is_foreign and _is_secret(request.args.get("form", ""), form_key)
    return is_our_form or _has_bearer(request, token)
