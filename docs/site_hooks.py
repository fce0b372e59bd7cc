"""What MkDocs needs to show the notebook, the changelog and the equations as a code host does."""

import html
import json
import re
from itertools import cycle
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File
from pygments.formatters import HtmlFormatter

DOCS = Path(__file__).parent
DOWNLOAD = '<p><a href="tutorial.ipynb" download>Download this lesson as a notebook.</a></p>'


def shown(output):
    """One saved output of a cell, as Markdown."""
    data = {kind: "".join(lines) for kind, lines in output.get("data", {}).items()}
    if "image/png" in data:
        return f"![The chart that this code draws](data:image/png;base64,{data['image/png'].strip()})"
    if table := re.search(r"<table.*</table>", data.get("text/html", ""), re.DOTALL):
        return re.sub(r"<table[^>]*>", "<table>", table[0])  # without pandas' style
    return f"```text\n{''.join(output.get('text', data.get('text/plain', ''))).rstrip()}\n```"


def tutorial():
    parts = []
    for cell in json.loads((DOCS / "start/tutorial.ipynb").read_bytes())["cells"]:
        source = "".join(cell["source"])
        parts.append(f"```python\n{source}\n```" if cell["cell_type"] == "code" else source)
        parts += map(shown, cell.get("outputs", ()))
    return "\n\n".join([parts[0], DOWNLOAD, *parts[1:]])


def on_files(files, config):
    changelog = (DOCS.parent / "CHANGELOG.md").read_text("utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "changelog.md", content=changelog))
    files.append(File.generated(config, "start/tutorial.md", content=tutorial()))
    colours = HtmlFormatter().get_token_style_defs(".highlight")
    files.append(File.generated(config, "pygments.css", content="\n".join(colours)))
    return files


def on_page_markdown(markdown, **_):
    return markdown.replace("tutorial.ipynb)", "tutorial.md)").replace("../CHANGELOG.md", "changelog.md")


def labelled(match):
    """A table of prose, with each cell's heading. On a phone, site.css stacks those cells."""
    table = match[0]
    if "text-align: right" in table:
        return table
    headings = [re.sub(r"<.*?>", "", each) for each in re.findall(r"<th>(.*?)</th>", table)]
    labels = cycle(["", *headings[1:]] if len(headings) > 2 else [""])
    table = re.sub("<td>", lambda _: f'<td data-label="{next(labels)}">', table)
    return table.replace("<table>", '<table class="prose">')


def on_page_content(content, **_):
    # Browsers draw MathML themselves, so the site needs no script for it.
    formula = r'<span class="arithmatex">\\\((.*?)\\\)</span>'
    content = re.sub(formula, lambda match: convert(html.unescape(match[1])), content)
    return re.sub(r"<table>.*?</table>", labelled, content, flags=re.DOTALL)
