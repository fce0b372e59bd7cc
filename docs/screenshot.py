"""Remake report.png beside this file: the top of the fire scenario's report. Run by `make screenshot`."""

import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import satdwell

WIDTH = 1240


def main():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if chromium is None:
        sys.exit("The screenshot needs Chromium or Chrome on PATH.")
    picture = Path(__file__).with_name("report.png")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        satdwell.plan("fire").write(folder)
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(
            viewport={"width": WIDTH, "height": 1400}, device_scale_factor=1.5, offline=True
        )
        page.goto(Path(folder, "report.html").as_uri())
        close_up = page.locator("#chain").bounding_box()
        height = close_up["y"] + close_up["height"] + 20
        page.screenshot(path=picture, clip={"x": 0, "y": 0, "width": WIDTH, "height": height})
    print(f"Wrote {picture}")


if __name__ == "__main__":
    main()
