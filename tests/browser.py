"""A real browser for tests, which notes everything that goes wrong on a page."""

import shutil
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import pytest

ARGUMENTS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@dataclass
class Visit:
    """Wait with `page.wait_for_selector` or `until`: the pages' policy forbids `page.wait_for_function`'s eval."""

    page: Any  # playwright's
    errors: list[str] = field(default_factory=list)  # of the console, and uncaught
    requests: list[str] = field(default_factory=list)  # for anything but the page's own file or server

    def until(self, expression):
        """The expression's value, once that is true."""
        for _ in range(2400):
            if value := self.page.evaluate(expression):
                return value
            self.page.wait_for_timeout(25)
        raise AssertionError(f"never true: {expression}; errors: {self.errors}")


@contextmanager
def chromium():
    """Playwright runs an event loop in this thread meanwhile, so `asyncio.run` needs another thread."""
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("chromium is not installed")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=ARGUMENTS)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def opened(url, browser=None, **options):
    """A Visit to a Path or a URL. Pass a `chromium()` to share it; `options` go to playwright's new_page."""
    if browser is None:
        with chromium() as browser, opened(url, browser, **options) as visit:
            yield visit
        return
    url = url.resolve().as_uri() if isinstance(url, Path) else url
    home = urlsplit(url)
    page = browser.new_page(**{"viewport": {"width": 1280, "height": 900}} | options)
    visit = Visit(page)

    def admit(route):
        asked = route.request.url
        if asked == url or (home.hostname in ("127.0.0.1", "localhost") and urlsplit(asked)[:2] == home[:2]):
            route.continue_()
        else:
            visit.requests.append(asked)
            route.abort()

    page.route("**/*", admit)
    page.on("console", lambda message: visit.errors.append(message.text) if message.type == "error" else None)
    page.on("pageerror", lambda error: visit.errors.append(str(error)))
    try:
        page.goto(url)
        yield visit
    finally:
        page.close()
