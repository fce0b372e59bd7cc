"""The terminal, for every command: results on stdout; warnings, errors and progress on stderr.

All text goes through `plain`, so names from users' files are never markup or control codes.
"""

import os
import re
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.text import Text

from satdwell.model.interrupts import tell_at_once
from satdwell.model.progress import Progress, compiling_note, silent
from satdwell.model.supervision import Supervisor, supervised

# Control characters, line separators, and the marks that reorder text.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_UNLIMITED_WIDTH = 10_000
_PAGE_WIDTH = 100


class _Console(Console):
    def on_broken_pipe(self) -> None:
        # The reader left, as `head` does. The work goes on, and the exit code still tells how it went.
        self.quiet = True
        discard_output(self.file.fileno())


_out = _Console()
_err = _Console(stderr=True)


def discard_output(descriptor: int) -> None:
    """Give up on a stream, so that Python does not fail to flush it at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)


def plain(text: str, style: str = "", console: Console = _out) -> Text:
    """One line, with escapes for whatever this terminal would obey or cannot show."""
    shown = _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)
    return Text(shown.encode(console.encoding, "backslashreplace").decode(console.encoding), style)


def say(text: str = "", style: str = "", indent: int = 0) -> None:
    """Print a line of the result."""
    _print(_out, plain(text, style), indent)


@contextmanager
def results_hidden() -> Iterator[None]:
    _out.quiet = True
    try:
        yield
    finally:
        _out.quiet = False


def complain(label: str, message: str, style: str) -> None:
    """Print a warning or an error."""
    first, *more = message.split("\n")
    try:
        _print(_err, Text.assemble((f"{label}: ", style), plain(first, console=_err)), 0)
        for line in more:
            _print(_err, plain(line, console=_err), 2)
    except OSError:  # a log on a full disk; only the exit code is left to tell
        discard_output(sys.stderr.fileno())


def answer_signal(message: str) -> None:
    """Print from a signal handler, over the progress bar, which then moves down a line."""
    blank = f"\r{' ' * (_err.width - 1)}\r" if _shows_progress() else ""
    tell_at_once(f"{blank}stopping: {message}")


def _shows_progress() -> bool:
    return bool(_err.is_interactive and sys.stdout and sys.stdout.isatty() and sys.stderr.isatty())


def _print(console: Console, line: Text, indent: int) -> None:
    # A terminal gets whole words, with later rows further in. A pipe gets whole lines, for grep.
    if not console.is_terminal:
        console.out(" " * indent + line.plain.rstrip(), highlight=False)
        return
    rows = [line]
    if line.cell_len + indent > console.width:
        rows = list(line.wrap(console, max(20, console.width - indent - 2)))
    for number, row in enumerate(rows):
        row.rstrip()
        console.print(Text(" " * (indent + 2 * (number > 0))) + row, soft_wrap=True)


def room_beside(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> int:
    """The width that these columns leave for one more."""
    columns = zip(headers, *rows, strict=True)
    taken = sum(max(plain(cell).cell_len for cell in column) + 2 for column in columns)
    return (_out.width if _out.is_terminal else _PAGE_WIDTH) - taken


def show_table(headers: Sequence[str], rows: Iterable[Sequence[str]], right: Collection[str] = ()) -> None:
    """Print a table. The columns named in `right` hold numbers."""
    from rich.table import Table

    table = Table(box=None, pad_edge=False, header_style="bold")
    for header in headers:
        table.add_column(plain(header), justify="right" if header in right else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(plain, row))
    options = _out.options if _out.is_terminal else _out.options.update_width(_UNLIMITED_WIDTH)
    for segments in _out.render_lines(table, options, pad=False):
        line = Text.assemble(*((segment.text, segment.style or "") for segment in segments))
        line.rstrip()
        _out.print(line, soft_wrap=True)


@contextmanager
def progress_bar(first_stage: str = "Reading") -> Iterator[Supervisor]:
    with _bar(first_stage) as show, supervised(show) as supervisor:
        supervisor(first_stage, 0)
        yield supervisor


@contextmanager
def _bar(first_stage: str) -> Iterator[Progress]:
    """A bar that vanishes when the work is done. There is none unless all output goes to a terminal."""
    if not _shows_progress():
        yield silent
        return
    from rich import progress as parts
    from rich.table import Column

    class Note(parts.ProgressColumn):
        def render(self, task: parts.Task) -> Text:
            return Text(compiling_note() or task.fields["note"])

    bar = parts.Progress(
        parts.TextColumn(
            "{task.description}", markup=False, table_column=Column(no_wrap=True, overflow="crop")
        ),
        parts.BarColumn(bar_width=20),
        parts.TaskProgressColumn(),
        parts.TimeElapsedColumn(),
        Note(Column(no_wrap=True, overflow="crop")),
        console=_err,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=5,
    )
    row = bar.add_task(first_stage, total=None, note="")

    def report(stage: str, fraction: float, note: str = "") -> None:
        # Short of the total, since rich stops the clock for good once that is reached.
        done = min(fraction, 0.9999)
        total = None if (stage, fraction) == (first_stage, 0) else 1
        bar.update(row, description=plain(stage).plain, total=total, completed=done, note=plain(note).plain)

    with bar:
        yield report


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def figure(number: float) -> str:
    """A value or a bound, to two decimals or five significant digits, whichever shows more."""
    return f"{number:,.2f}".rstrip("0").rstrip(".") if abs(number) >= 100 else f"{number:.5g}"


def duration(seconds: int) -> str:
    """Hours, minutes and seconds, as 1:05:00."""
    return f"{seconds // 3600:,}:{seconds // 60 % 60:02}:{seconds % 60:02}"
