"""Fixtures for the tests of the whole command: its clock, and a browser."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.support.browsing import WIDTHS
from tests.support.clocks import SharedClock
from tests.support.command import DEADLINE_S, Running


@pytest.fixture
def clock(tmp_path):
    return SharedClock(tmp_path / "clock")


@pytest.fixture
def start(tmp_path, clock):
    """A function that starts `eupnea run --json` on `clock`, with its store in `tmp_path`."""

    def start_running(*flags, **options):
        arguments = ["run", "--json", "--data-dir", tmp_path, *flags]
        return Running(*arguments, command=clock.command, **options)

    return start_running


@pytest.fixture(scope="module")
def browser():
    """The system's Chromium. Playwright's event loop would be in the way of later modules."""
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--disable-background-networking"],
            timeout=DEADLINE_S * 1000,
        )


@pytest.fixture
def desktop_page(browser):
    """A tab that may log errors, as the browser does for each refused request."""
    with browser.new_page() as page:
        page.set_default_timeout(DEADLINE_S * 1000)
        yield page


@pytest.fixture
def page(browser):
    """A phone's tab, which must log nothing. `page.requests` lists the addresses it asked for."""
    page = browser.new_page(viewport={"width": WIDTHS["phone"], "height": 800}, has_touch=True)
    page.set_default_timeout(DEADLINE_S * 1000)
    page.requests = []
    errors = []
    page.on("request", lambda request: page.requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error))
    yield page
    page.close()
    assert errors == []
