"""Looks at the page in Chromium, or talks to its server without a browser."""

import re
import subprocess
from http.client import HTTPConnection

from axe_playwright_python.sync_playwright import Axe

from tests.support.command import DEADLINE_S, wait_for

MARKUP = "<img src=x onerror=alert(1)>"
"""A name that becomes an image wherever the page fails to escape it."""
WIDTHS = {"desktop": 1200, "phone": 375}


def port_of(running):
    """Wait until the command has printed the page's address, and return its port."""
    address = wait_for(lambda: re.search(r"http://[^:]+:(?P<port>\d+)/", running.stderr))
    return int(address["port"])


def look(page, stem):
    """Check that the page fits a desktop and a phone, and save a screenshot of each."""
    for name, width in WIDTHS.items():
        page.set_viewport_size({"width": width, "height": 800})
        page.screenshot(path=f"{stem}-{name}.png", full_page=True)
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def printed(page, path):
    """Print the page to a PDF on A4, and return its number of pages and its text."""
    page.pdf(path=path, format="A4")
    text = subprocess.check_output(["pdftotext", path, "-"], text=True)
    pages = text.count("\f")  # each ends with a form feed
    return pages, " ".join(text.split())


def serious_faults(page):
    """Return what axe-core finds serious or critical, in the dark theme and in the light."""
    faults = []
    for scheme in ("dark", "light"):
        page.emulate_media(color_scheme=scheme)
        for violation in Axe().run(page).response["violations"]:
            if violation["impact"] in ("serious", "critical"):
                faults.append((scheme, violation["id"], violation["nodes"][0]["html"]))
    return faults


def ask(port, method, path, body=None, **headers):
    """Send a request, and return the status and the body, or where a redirect leads.

    An underscore in a header's name stands for a hyphen.
    """
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    connection = HTTPConnection("127.0.0.1", port, timeout=DEADLINE_S)
    connection.request(method, path, body, headers)
    with connection.getresponse() as response:
        return response.status, response.read().decode() or response.getheader("Location")


def form_key(port):
    """Return the key by which the server knows its own forms."""
    _, html = ask(port, "GET", "/add")
    return re.search(r"form=(?P<key>[\w-]+)", html)["key"]


def upload(port, name, text, **headers):
    """Upload a file of this name and text, and return what `ask` does."""
    head = f'Content-Disposition: form-data; name="file"; filename="{name}"'
    body = f"--b\r\n{head}\r\n\r\n{text}\r\n--b--\r\n"
    headers["Content_Type"] = "multipart/form-data; boundary=b"
    return ask(port, "POST", f"/upload?form={form_key(port)}", body.encode(), **headers)
