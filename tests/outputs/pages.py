"""A plan's report, and what the tests read off a page."""

from collections import Counter
from datetime import UTC
from xml.etree import ElementTree

from outputs.runs import track_of
from satdwell import outputs
from satdwell.outputs.report import plan_report

# The drawn rectangles of one trace, in pixels of the viewport.
BARS = """([id, name]) => [...document.querySelectorAll(`#${id} .trace.bars`)]
    .filter((group) => group.__data__[0].trace.name === name)
    .flatMap((group) => [...group.querySelectorAll(".point > path")])
    .map((bar) => bar.getBoundingClientRect().toJSON())"""


def report(run, budget=None, zone=UTC):
    return plan_report(run, track_of(run), outputs.summary_of(run), budget, zone)


def bars(page, chart, name="observations"):
    return page.evaluate(BARS, [chart, name])


def row_names(page, chart):
    return page.locator(f"#{chart} .ytick text").all_text_contents()


def middle_of(box):
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def point_at(page, chart, index, name="observations"):
    """What the page says when the mouse is over that bar."""
    page.locator(f"#{chart}").scroll_into_view_if_needed()
    page.mouse.move(*middle_of(bars(page, chart, name)[index]))
    return page.wait_for_selector("#tip").inner_text()


def press(page, chart, label):
    page.click(f"#{chart} + .tools [aria-label='{label}']")


def table_rows(page, selector):
    cells = "rows => rows.map((row) => [...row.cells].map((each) => each.textContent.trim()))"
    return page.eval_on_selector_all(f"{selector} tbody tr", cells)


def saved(page, chart, kind):
    with page.expect_download() as download:
        press(page, chart, f"Save as {kind}")
    assert download.value.suggested_filename.endswith(f"{chart}.{kind.lower()}")
    return download.value.path().read_bytes()


def check_saved(page, chart, phrases):
    """The SVG has the chart's own shapes and these words, and no bitmap. Returns its size."""
    picture = ElementTree.fromstring(saved(page, chart, "SVG"))
    tags = Counter(each.tag.rpartition("}")[2] for each in picture.iter())
    assert tags["path"] >= page.locator(f"#{chart} :is(path.point, .point path, .js-line)").count() > 0
    assert not tags["image"] + tags["foreignObject"] + tags["script"]
    assert [each for each in phrases if each not in "".join(picture.itertext())] == []
    return int(picture.get("width")), int(picture.get("height"))


def check_fits_a_phone(page):
    page.set_viewport_size({"width": 390, "height": 800})
    charts = "[...document.querySelectorAll('figure .chart:not([hidden])')]"
    page.wait_for_function(f"{charts}.every((each) => each.layout.width < 390)")
    widths = "(all) => all.map((each) => each.getBoundingClientRect().width).filter(Boolean)"
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert max(page.eval_on_selector_all("table", widths)) < 390
    assert (
        page.eval_on_selector_all(
            ".scroll", "(all) => all.filter((each) => each.scrollWidth > each.clientWidth).length"
        )
        == 0
    )
    assert min(page.eval_on_selector_all(".nsewdrag, .prose", widths)) > 230
