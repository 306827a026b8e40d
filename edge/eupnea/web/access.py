"""Decides who may use the page.

If a token is set, every request needs it. Without one the page is served to this machine alone.
A form is accepted only from the page itself.
"""

import hmac
import ipaddress
import re
import socket
from base64 import b64encode
from hashlib import sha256
from http import HTTPStatus
from urllib.parse import quote, unquote

from werkzeug import Request, Response
from werkzeug.exceptions import HTTPException

from eupnea.errors import UsageError
from eupnea.presentation.html import render
from eupnea.web.forms import read_fields
from eupnea.web.responses import redirect_to

SHORTEST_TOKEN_CHARACTERS = 12
"""In characters, for a page that other machines can reach."""

_COOKIE_NAME = "eupnea"
_COOKIE_LIFETIME_S = 365 * 86400

_HOME_DOMAINS = ("local", "lan", "home", "home.arpa", "internal", "localdomain", "fritz.box")
"""What routers put after a host's name. To allow any domain would let a stranger's in."""
_HOST_HEADER = re.compile(
    r"""
    (?:
        \[ (?P<ipv6> [0-9a-f:.]+ ) \]   # an IPv6 address stands in brackets
        | (?P<name> [\w.-]+ )           # a name, or an IPv4 address
    )
    (?: :\d+ )?                         # the port
    """,
    re.VERBOSE,
)

# A browser keeps what follows a # in an address to itself. So if a typed token has one, this script
# on the locked page sends the token again with each # escaped.
_RESEND_TOKEN_SCRIPT = (
    "const typed = location.href.match(/[?]token=(.*#.*)/); if (typed) "
    'location.replace("/?token=" + typed[1].replaceAll("#", "%23"));'
)
_SCRIPT_HASH = b64encode(sha256(_RESEND_TOKEN_SCRIPT.encode()).digest()).decode()
_LOCKED_PAGE_HEADERS = {
    "Content-Type": "text/html; charset=utf-8",
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'unsafe-inline'; img-src data:; "
        f"script-src 'sha256-{_SCRIPT_HASH}'; form-action 'self'; frame-ancestors 'none'"
    ),
}


def check_access(request: Request, served_host: str, token: str | None) -> Response | None:
    """Return None if the request may go on to its page, or else the response that it gets instead.

    That is a refusal or, for a request that offers the right token, a redirect that sets a cookie.
    """
    if not is_our_host_name(served_host, request.headers.get("Host", "")):
        return Response("Unknown host name.", HTTPStatus.FORBIDDEN)
    if not token:
        return None

    offered_tokens = _offered_tokens(request)
    if any(_matches_secret(offered, token) for offered in offered_tokens):
        return _redirect_with_cookie(token)
    if _has_bearer_token(request, token) or _has_token_cookie(request, token):
        return None

    has_tried_a_token = any(offered_tokens)
    page = render("locked.html", is_wrong=has_tried_a_token, script=_RESEND_TOKEN_SCRIPT)
    return Response(page, HTTPStatus.UNAUTHORIZED, _LOCKED_PAGE_HEADERS)


def may_change(request: Request, token: str | None, form_key: str) -> bool:
    """Return whether a POST comes from one of our own forms, or from a program with the token."""
    has_form_key = _matches_secret(request.args.get("form", ""), form_key)
    is_our_form = has_form_key and not _is_from_another_site(request)
    return is_our_form or _has_bearer_token(request, token)


def is_our_host_name(served_host: str, header: str) -> bool:
    """Return whether a Host header names this machine, when the page is served on `served_host`.

    Any other name could be a stranger's that was pointed at our address, so that their site can
    read the page.
    """
    name = _host_name_in(header)
    if is_loopback(served_host):
        return is_loopback(name)
    if _parse_ip_address(name) is not None:
        return True
    full_name = socket.gethostname().lower()
    short_name = full_name.partition(".")[0]
    our_names = ["localhost", served_host.lower(), full_name, short_name]
    our_names += [f"{short_name}.{domain}" for domain in _HOME_DOMAINS]
    return name in our_names


def is_loopback(host: str) -> bool:
    """Return whether only this machine can reach the host, which is a name or an IP address."""
    address = _parse_ip_address(host)
    if address is None:
        return host == "localhost"
    return address.is_loopback


def _host_name_in(header: str) -> str:
    """Return a Host header's name or address, in lower case and without a port; "" if malformed."""
    match = _HOST_HEADER.fullmatch(header.lower())
    if match is None:
        return ""
    return match["ipv6"] or match["name"]


def _parse_ip_address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _is_from_another_site(request: Request) -> bool:
    """Return whether the browser says, in either of two headers, that another site sent this."""
    if request.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none"):
        return True
    origin = request.headers.get("Origin")
    if origin is None:
        return False
    _scheme, _, origin_host = origin.partition("://")
    return origin_host != request.headers.get("Host")


def _matches_secret(offered: str, secret: str | None) -> bool:
    """Compare in constant time. Nothing matches a secret that is missing or empty."""
    if not secret:
        return False
    return hmac.compare_digest(offered.encode(errors="replace"), secret.encode())


def _has_bearer_token(request: Request, token: str | None) -> bool:
    offered = request.headers.get("Authorization", "").removeprefix("Bearer ")
    return _matches_secret(offered, token)


def _has_token_cookie(request: Request, token: str) -> bool:
    offered = unquote(request.cookies.get(_COOKIE_NAME, ""))
    return _matches_secret(offered, token)


def _redirect_with_cookie(token: str) -> Response:
    """Return a redirect to the home page that makes the browser remember the token."""
    response = redirect_to("/")
    response.set_cookie(
        _COOKIE_NAME,
        quote(token, safe=""),
        max_age=_COOKIE_LIFETIME_S,
        httponly=True,
        samesite="Lax",
    )
    return response


def _offered_tokens(request: Request) -> list[str]:
    """Return each way to read the token that a person has typed into the form or the address."""
    if request.method == "POST" and request.path == "/unlock":
        return _tokens_in_form(request)
    if request.method == "GET":
        return _tokens_in_address(request)
    return []


def _tokens_in_form(request: Request) -> list[str]:
    """Return the unlock form's token as it was typed, and without any spaces around it."""
    try:
        typed = read_fields(request).get("token", "")
    except (UsageError, HTTPException):
        return []
    return [typed, typed.strip()]


def _tokens_in_address(request: Request) -> list[str]:
    """Return each way to read `?token=`. A person types it as it is, with any +, & or % in it."""
    as_parsed = request.args.get("token", "")
    _, _, as_typed = request.query_string.decode(errors="replace").partition("token=")
    as_resent_by_script = as_typed.replace("%23", "#")
    return [as_parsed, as_typed, as_resent_by_script, unquote(as_typed)]
