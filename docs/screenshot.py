"""Remake the pictures beside this file, or those that are named. Run by `make screenshot`."""

import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import satdwell

WIDTH = 1240
# How each report is written, and the first and the last part of it that are shown.
PICTURES = {
    "report": (lambda folder: satdwell.plan("fire").write(folder), "html", "#chain"),
    "search": (lambda folder: satdwell.run_study("fire-year", folder), "html", "#orbits"),
    "candidates": (
        lambda folder: satdwell.plan("paper", planner="gcotwa").write(folder),
        *["#candidates"] * 2,
    ),
}


def main():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if chromium is None:
        sys.exit("The screenshot needs Chromium or Chrome on PATH.")
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        for name in sys.argv[1:] or PICTURES:
            write_report, first_part, last_part = PICTURES[name]
            folder, picture = Path(scratch, name), Path(__file__).with_name(f"{name}.png")
            write_report(folder)
            page = browser.new_page(
                viewport={"width": WIDTH, "height": 1400}, device_scale_factor=1.5, offline=True
            )
            page.goto((folder / "report.html").as_uri())
            top = page.locator(first_part).bounding_box()["y"]
            box = page.locator(last_part).bounding_box()
            clip = {"x": 0, "y": top, "width": WIDTH, "height": box["y"] + box["height"] + 20 - top}
            page.screenshot(path=picture, clip=clip, full_page=True)
            print(f"Wrote {picture}")


if __name__ == "__main__":
    main()
