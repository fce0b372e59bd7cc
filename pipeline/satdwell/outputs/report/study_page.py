"""The study's report."""

from dataclasses import asdict

from satdwell.model.study import StudyResult, Variant, setting_text
from satdwell.outputs import study_text
from satdwell.outputs.report.page import render


def study_report(result: StudyResult) -> bytes:
    failed = [variant for variant in result.variants if variant.metrics is None]
    ordered = [variant for variant, _ in result.ranked] + failed
    has_cases = any(variant.case is not None for variant in result.variants)
    paths = [*(["case"] if has_cases else []), *result.keys]

    def settings(variant: Variant) -> list[str]:
        values = [setting_text(variant.settings.get(key)) for key in result.keys]
        return [variant.case or "", *values] if has_cases else values

    labels = short_labels(paths)

    def described(variant: Variant) -> str:
        pairs = [pair for pair in zip(labels, settings(variant), strict=True) if pair[1]]
        return ", ".join(value if label == "case" else f"{label} = {value}" for label, value in pairs)

    data = {
        "keys": labels,
        "planned": result.planner is not None,
        "by_response": result.goal.response_s is not None,
        "variants": [
            {
                "id": variant.id,
                "settings": settings(variant),
                "metrics": asdict(variant.metrics) if variant.metrics else None,
                "best": variant.id in result.best_trade_offs,
                "meets_goal": result.goal.met_by(variant.metrics),
            }
            for variant in result.variants
        ],
    }
    return render(
        "study.html",
        data,
        ["study.js"],
        study=result,
        text=study_text,
        ordered=ordered,
        failed=failed,
        keys=list(zip(paths, labels, strict=True)),
        settings=settings,
        described=described,
    )


def short_labels(paths: list[str]) -> list[str]:
    """The last part of each key's path, or all of it where that would not tell two keys apart."""
    ends = [path.rpartition(".")[2] for path in paths]
    return [end if ends.count(end) == 1 else path for path, end in zip(paths, ends, strict=True)]
