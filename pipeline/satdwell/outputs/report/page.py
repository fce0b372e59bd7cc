"""Puts a template, its data, plotly.js and our scripts into one file."""

import json
import math
from decimal import ROUND_HALF_UP, Decimal
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jinja2 import Environment

ASSETS = Path(__file__).with_name("assets")
_SHARED_SCRIPTS = [
    *("page.js", "text.js", "tables.js", "charts.js"),
    *("keys.js", "pointer.js", "zoom.js", "saving.js"),
]


def render(template: str, data: dict[str, Any], scripts: list[str], **context: Any) -> bytes:
    """`context` fills the template, escaped. `data` goes to the scripts."""
    payload = json.dumps(data, ensure_ascii=False, separators=(",", ":"), allow_nan=False, default=_plain)
    page = _environment().get_template(template)
    html = page.render(
        payload=payload.replace("<", "\\u003c"),  # so that no name can close the script element
        style=(ASSETS / "report.css").read_text("utf-8"),
        script="\n".join((ASSETS / name).read_text("utf-8") for name in [*_SHARED_SCRIPTS, *scripts]),
        **context,
    )
    # Its megabytes go round the template, which would copy them many times. Users' text has no "<" by now.
    return html.encode(errors="replace").replace(b"<plotly>", _plotly_js(), 1)


def number_text(number: float) -> str:
    """Three significant digits or two decimals, whichever says more. Halves go up, as in text.js."""
    exact = Decimal(str(number))
    decimals = 2 - exact.adjusted() if 0 < abs(number) < 1 else 2
    return f"{exact.quantize(Decimal(10) ** -decimals, ROUND_HALF_UP):,f}".rstrip("0").rstrip(".")


def percent_text(share: float) -> str:
    """Only nothing reads 0%, and only everything reads 100%."""
    if 0 < share < 1:
        share = min(max(share, 0.001), 0.999)
    return f"{math.floor(1000 * share + 0.5) / 10:g}%"


def duration_text(seconds: int) -> str:
    if seconds >= 3600:
        hours, minutes = divmod((seconds + 30) // 60, 60)
        return f"{hours:,} h {minutes} min".removesuffix(" 0 min")
    minutes, seconds = divmod(seconds, 60)
    return f"{minutes} min {seconds} s".removesuffix(" 0 s") if minutes else f"{seconds} s"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@cache
def _environment() -> "Environment":
    import jinja2  # only runs that write a report wait for it

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": number_text,
        "percent": percent_text,
        "duration": duration_text,
        "counted": counted,
    }
    return environment


def _plotly_js() -> bytes:
    # Found without importing plotly, whose Python side is slow to load and not needed.
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("The report needs the plotly package.", name="plotly")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()


def _plain(value: Any) -> Any:
    """NumPy's arrays and numbers, as JSON takes them."""
    return value.tolist()
