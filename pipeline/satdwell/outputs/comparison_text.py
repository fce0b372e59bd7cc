"""What the searches of several variants found, in the same words for the terminal and the report."""

from collections import defaultdict
from collections.abc import Iterator

from satdwell.model.errors import listed
from satdwell.model.search import Rechecks, SearchComparison, SearchResult
from satdwell.model.study import Variant, setting_text
from satdwell.outputs import search_text
from satdwell.outputs.report.study_page import short_labels
from satdwell.outputs.study_text import merit_label, merit_text, span_text

MARKS = {"met": "* ", "open": "? "}


def aim_text(comparison: SearchComparison) -> str:
    goals = {search_text.goal_text(each) for each in comparison.results.values()}
    return goals.pop() if len(goals) == 1 else "that of each variant"


def settings_of(comparison: SearchComparison, variant: Variant) -> dict[str, str]:
    """By short labels."""
    cells = {"case": variant.case or ""} if any(each.case for each in comparison.variants) else {}
    labels = short_labels([*cells, "satellites", "planes", *comparison.keys])[len(cells) + 2 :]
    values = (setting_text(variant.settings[key]) for key in comparison.keys)
    return cells | dict(zip(labels, values, strict=True))


def figures_of(comparison: SearchComparison, result: SearchResult | None) -> dict[str, str]:
    """Of a variant's best design, by their labels. Without a result they are empty."""
    merits = dict.fromkeys(name for each in comparison.results.values() for name in search_text.merits(each))
    spans = dict.fromkeys(span_text(each.longer_span_s) for each in comparison.results.values())
    labels = ["satellites", "planes", *map(merit_label, merits), f"over {listed(spans)}", "with one lost"]
    if result is None:
        return dict.fromkeys(labels, "")
    best, rechecks = result.best, result.rechecks.get(result.best.key, Rechecks())
    cells = [f"{MARKS.get(result.verdict, '')}{best.size:,}", f"{best.planes:,}"]
    cells += [merit_text(best.metrics, name) for name in merits]
    cells += [
        merit_text(each, search_text.merits(result)[0]) or "no time"
        for each in (rechecks.longer, rechecks.one_lost)
    ]
    return dict(zip(labels, cells, strict=True))


def legend(comparison: SearchComparison) -> Iterator[str]:
    results = comparison.results.values()
    verdicts = {each.verdict for each in results}
    if "met" in verdicts:
        yield "* meets the goal"
    if "open" in verdicts:
        yield "? may meet it, but was not checked in full"
    if "missed" in verdicts:
        yield "no mark: the nearest to the goal, which it misses"
    labels = dict.fromkeys(merit_label(search_text.merits(each)[0]) for each in results)
    yield f"the last two figures are rechecks, by {' or '.join(labels)}"


def caveats(comparison: SearchComparison) -> Iterator[str]:
    """What holds for several variants is said once."""
    by_text = defaultdict(list)
    for variant in comparison.variants:
        result = comparison.results.get(variant.id)
        texts = search_text.caveats(result, of_many=True) if result else [f"No design: {variant.reason}"]
        for text in texts:
            by_text[text].append(variant.id)
    for text, ids in sorted(by_text.items(), key=lambda each: len(each[1])):
        is_of_all = ids == list(comparison.results) and len(ids) > 1
        yield text if is_of_all else f"Variant{'s' * (len(ids) > 1)} {listed(ids, 10)}: {text}"
