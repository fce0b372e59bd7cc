"""The report of a search under [vary] or [[case]]."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from satdwell.model.search import SearchComparison, SearchResult
from satdwell.model.study import Variant
from satdwell.outputs import comparison_text, search_text
from satdwell.outputs.colours import SATELLITE_COLOURS
from satdwell.outputs.report.page import counted, render
from satdwell.outputs.study_text import merit_label, merit_text

_Fleet = tuple[int, object, bool, str]  # its size, its figures, whether those are sure, and what it is


def comparison_report(comparison: SearchComparison) -> bytes:
    first = next(iter(comparison.results.values()))
    charts = {
        "fleets": _by_variant(comparison) if first.goal else _by_size(comparison, "Fleet size", _designs),
        "launches": _by_size(comparison, "Satellites launched", _launches),
    }
    return render(
        "comparison.html",
        {"charts": charts, "colours": SATELLITE_COLOURS},
        ["comparison.js"],
        comparison=comparison,
        words=comparison_text,
        design_text=search_text.design_text,
        charts=charts,
        assumptions=dict.fromkeys(text for each in comparison.results.values() for text in each.assumptions),
    )


def _name(settings: dict[str, str]) -> str:
    return ", ".join(
        value if key == "case" else f"{key} = {value}" for key, value in settings.items() if value
    )


def _searched(comparison: SearchComparison) -> list[tuple[Variant, dict[str, str]]]:
    variants = (each for each in comparison.variants if each.id in comparison.results)
    return [(each, comparison_text.settings_of(comparison, each)) for each in variants]


def _by_variant(comparison: SearchComparison) -> dict[str, Any]:
    """The key with the most values runs across, and the others make a line each. Cases stand side by side."""
    searched = _searched(comparison)
    keys = list(searched[0][1])
    across = None if "case" in keys else max(keys, key=lambda key: len({each[key] for _, each in searched}))
    lines = defaultdict(list)
    for variant, settings in searched:
        result = comparison.results[variant.id]
        lines[_name({key: each for key, each in settings.items() if across not in (None, key)})].append(
            {
                "x": settings[across] if across else _name(settings),
                "y": result.cost(result.best),
                "is_sure": result.met,
                "label": f"{result.cost(result.best):g}"
                + {"missed": ", misses", "open": "?"}.get(result.verdict, ""),
                "tip": [
                    _name(settings),
                    search_text.design_text(result.best),
                    search_text.searched_text(result),
                ],
            }
        )
    has_cost = any(each.plane_cost for each in comparison.results.values())
    return {
        "title": f"The {'cheapest' if has_cost else 'smallest'} fleet found against {across or 'the case'}",
        "x_title": across or "",
        "y_title": "Cost, in satellites" if has_cost else "Satellites",
        "lines": list(lines.items()),
    }


def _by_size(
    comparison: SearchComparison, x_title: str, fleets_of: Callable[[SearchResult], Iterable[_Fleet]]
) -> dict[str, Any]:
    """A line for each variant, by the figure that the first one is judged by."""
    merit = next(iter(comparison.results.values())).best_by
    unit, scale = (", h", 1 / 3600) if merit.endswith("_s") else (", %", 100) if "share" in merit else ("", 1)
    lines = defaultdict(list)
    for variant, settings in _searched(comparison):
        for size, figures, is_sure, text in fleets_of(comparison.results[variant.id]):
            if figure := merit_text(figures, merit):
                tip = [f"{counted(size, 'satellite')}: {figure}", text]
                point = {"x": str(size), "y": getattr(figures, merit) * scale, "is_sure": is_sure, "tip": tip}
                lines[_name(settings)].append(point)
    label = merit_label(merit).capitalize()
    return {
        "title": f"{label} against {x_title.lower()}",
        "x_title": x_title,
        "y_title": label + unit,
        "lines": list(lines.items()),
    }


def _designs(result: SearchResult) -> Iterator[_Fleet]:
    for each in result.designs:
        yield each.size, each.one_lost or each.metrics, each.verdict == "met", search_text.design_text(each)


def _launches(result: SearchResult) -> Iterator[_Fleet]:
    for count, (name, figures) in enumerate(
        zip(result.launch_names, result.launches.figures, strict=True), 1
    ):
        yield count, figures, True, f"adds {name}"
