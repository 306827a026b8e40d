"""For tests in Chromium."""

import re
import subprocess

from tests.support.command import wait_for

MARKUP = "<img src=x onerror=alert(1)>"
WIDTHS = {"desktop": 1200, "phone": 375}


def port_of(running):
    return int(wait_for(lambda: re.search(r"http://[^:]+:(\d+)/", running.stderr), 200)[1])


def look(page, stem):
    for name, width in WIDTHS.items():
        page.set_viewport_size({"width": width, "height": 800})
        page.screenshot(path=f"{stem}-{name}.png", full_page=True)
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def printed(page, path):
    """Its number of pages on A4, and its text."""
    page.pdf(path=path, format="A4")
    text = subprocess.check_output(["pdftotext", path, "-"], text=True)
    return text.count("\f"), " ".join(text.split())
