import os
import shutil

import pytest

_BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")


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
            launched = playwright.chromium.launch(executable_path=path)
        except Error as error:
            without(f"{path} does not start: {error.message.splitlines()[0]}")
        yield launched
        launched.close()


@pytest.fixture
def open_report(browser, tmp_path):
    """Opens a report offline, far from UTC. The test fails on any error, dialog or request."""
    context = browser.new_context(
        offline=True, timezone_id="Asia/Kathmandu", viewport={"width": 1280, "height": 1400}
    )
    trouble = []

    def open_page(html):
        path = tmp_path / f"page-{len(context.pages)}.html"
        path.write_bytes(html)
        page = context.new_page()
        page.on("console", lambda said: said.type == "error" and trouble.append(said.text))
        page.on("pageerror", lambda error: trouble.append(error.stack))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))
        page.goto(path.as_uri())
        return page

    yield open_page
    context.close()
    assert trouble == []
