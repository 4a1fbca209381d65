"""Results go to standard output; warnings, errors and progress to standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from tallyflow._wording import harmless

if TYPE_CHECKING:
    from tallyflow._reconciliation.saved import Saveable


def print_result(result: "Saveable", as_json: bool, every_row: bool) -> None:
    from tallyflow._reports import output

    if as_json:
        print(output.as_json(result))
    else:
        from rich.console import Console

        from tallyflow._reports.terminal import show

        show(output.document_of(result), Console(), every_row)
    sys.stdout.flush()
    complain("warning", result.warnings)


def complain(kind: str, lines: Iterable[str]) -> None:
    for line in lines:
        print(f"{kind}: {harmless(line)}", file=sys.stderr)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int | None], None]]:
    """Gives a function to call with the work done and the total, if known. It draws only on a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(
        console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
    ) as progress:
        task = progress.add_task(label, total=None)
        yield lambda done, total: progress.update(task, completed=done, total=total)
