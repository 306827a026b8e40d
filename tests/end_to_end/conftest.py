import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.support.clocks import SharedClock
from tests.support.command import Running


@pytest.fixture
def clock(tmp_path):
    return SharedClock(tmp_path / "clock")


@pytest.fixture
def start(tmp_path, clock):
    return lambda *flags, **options: Running(
        "run", "--json", "--data-dir", tmp_path, *flags, command=clock.command, **options
    )


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 375, "height": 800}, has_touch=True)
    page.requests, errors = [], []
    page.on("request", lambda request: page.requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error))
    yield page
    page.close()
    assert errors == []
