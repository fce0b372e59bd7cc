import os
import shutil
from functools import cache

import pytest

_BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")
_NAME = "under-test.html"
_NO_GPU = ["--disable-gpu", "--disable-software-rasterizer"]  # to emulate one takes a fifth of the time


# Not for the whole session: Playwright leaves an event loop running, which other tests cannot share.
@pytest.fixture(scope="module")
def browser():
    without = pytest.fail if os.environ.get("CI", "").lower() in ("true", "1") else pytest.skip
    path = next(filter(None, map(shutil.which, _BROWSERS)), None)
    if path is None:
        without("needs Chromium or Chrome on PATH")
    from playwright.sync_api import Error, sync_playwright

    with sync_playwright() as playwright:
        try:
            launched = playwright.chromium.launch(executable_path=path, args=_NO_GPU)
        except Error as error:
            without(f"{path} does not start: {error.message.splitlines()[0]}")
        yield launched
        launched.close()


@pytest.fixture(scope="module")
def tabs(browser):
    """For a mouse and for a finger, and their trouble. A tab that is used again has plotly.js compiled."""
    trouble = []

    @cache
    def tab(is_phone):
        page = browser.new_page(
            offline=True, timezone_id="Asia/Kathmandu", has_touch=is_phone, is_mobile=is_phone
        )
        page.on("console", lambda said: said.type == "error" and trouble.append(said.text))
        page.on("pageerror", lambda error: trouble.append(error.stack))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: _is_own(request) or trouble.append(request.url))
        return page

    return tab, trouble


def _is_own(request):
    """The report itself, or a chart that is being saved."""
    return request.url.startswith("blob:") or (
        request.is_navigation_request() and request.url.endswith(_NAME)
    )


@pytest.fixture
def open_report(tabs, tmp_path_factory):
    """Opens a report offline, far from UTC, over the last.

    The test fails on any error, dialog or request.
    """
    tab, trouble = tabs
    trouble.clear()

    def open_page(html, width=1280, height=1400, is_phone=False):
        path = tmp_path_factory.mktemp("page") / _NAME
        path.write_bytes(html)
        page = tab(is_phone)
        page.set_viewport_size({"width": width, "height": height})
        page.goto(path.as_uri())
        return page

    yield open_page
    assert trouble == []
