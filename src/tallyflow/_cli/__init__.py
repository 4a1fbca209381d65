"""The `tallyflow` command: it calls a public function, prints the result and sets the exit status.

Start at `commands`, the table of commands and options. `parser` reads a command line by that table.
"""

import gc
import sys
from typing import Any

import tallyflow
from tallyflow._cli.commands import Command
from tallyflow._cli.parser import parse, with_flags
from tallyflow._cli.printing import complain, prepare_streams, print_result, progress_bar
from tallyflow._errors import InputError, NoSolutionError
from tallyflow._reports.files import check_outputs

_INPUTS = ("model", "data", "correlations", "candidates")
_INTERRUPTED = 130  # as shells report Ctrl+C


def run() -> None:
    """The command as a process of its own."""
    # Loading the libraries makes no garbage, yet collecting for it, then and at exit, is a fifth of a small run.
    gc.set_threshold(200_000)
    try:
        main()
    finally:
        gc.freeze()


def main(arguments: list[str] | None = None) -> None:
    prepare_streams()
    try:
        command, given = parse(sys.argv[1:] if arguments is None else arguments)
        _carry_out(command, given)
    except InputError as error:
        complain("error", str(error).split("\n"))
        sys.exit(2)
    except NoSolutionError as error:
        complain("no solution", [str(error)])
        sys.exit(3)
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)


def _carry_out(command: Command, given: dict[str, Any]) -> None:
    outputs, as_json, every_row, is_strict = (given.pop(key, ()) for key in ("out", "json", "all", "strict"))
    check_outputs(outputs, [given[key] for key in _INPUTS if key in given])  # before the work is done
    result = _result_of(command, given)
    result.save(*outputs)
    print_result(result, as_json, every_row)
    if is_strict and result.verdict in ("inconsistent", "unchecked"):
        sys.exit(1)


def _result_of(command: Command, given: dict[str, Any]) -> Any:
    function = getattr(tallyflow, command.name)
    try:
        if not command.progress:
            return function(**given)
        with progress_bar(command.progress) as progress:
            return function(**given, progress=progress)
    except InputError as error:
        raise with_flags(error, command) from None
