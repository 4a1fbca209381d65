"""From the words of a command line to a command and what was given for it."""

import argparse
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from tallyflow._cli.commands import COMMANDS, Command
from tallyflow._errors import InputError, Problem, refuse
from tallyflow._version import __version__
from tallyflow._wording import listing, suggestion

_ABOUT = "Reconcile plant readings with their balances, and find the faulty meter."


class _Parser(argparse.ArgumentParser):
    @property
    def remedy(self) -> str:
        return f"See: {self.prog} --help"

    def error(self, message: str) -> NoReturn:
        raise refuse(f"{message[0].upper()}{message[1:]}.", self.remedy)


def parse(words: Sequence[str]) -> tuple[Command, dict[str, Any]]:
    """What is left out is not passed on, so the function's own default holds."""
    commands = {command.name: command for command in COMMANDS}
    if not words or words[0].startswith("-"):
        _overview(words)
    if words[0] not in commands:
        remedy = suggestion(words[0], commands, f"Choose {listing(commands, 'or', len(commands))}.")
        raise refuse(f"'{words[0]}' is not a command.", remedy)
    command = commands[words[0]]
    parser = _parser_of(command)
    given, rest = parser.parse_known_intermixed_args(words[1:])
    if rest:
        raise InputError(_unexpected(rest, command, parser.remedy))
    return command, {key: value for key, value in vars(given).items() if value is not None}


def _overview(words: Sequence[str]) -> NoReturn:
    parser = _Parser(
        "tallyflow",
        "tallyflow COMMAND ...",
        "\n".join([_ABOUT, "", "commands:", *(f"  {each.name:11}{each.summary}" for each in COMMANDS)]),
        "For a command's options: tallyflow COMMAND --help\nFor a first look: tallyflow example hydrocracker",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"tallyflow {__version__}")
    parser.parse_args(words[:1])
    parser.print_help(sys.stderr)
    sys.exit(2)


def _parser_of(command: Command) -> _Parser:
    name = f"tallyflow {command.name}"
    needed = [option.usage for group in command.groups for option in group.options if option.usage]
    # No abbreviations: a later option could change what one means in somebody's script.
    parser = _Parser(name, " ".join([name, *needed, "[OPTIONS]"]), command.summary, allow_abbrev=False)
    for group in command.groups:
        section = parser.add_argument_group(group.title)
        for option in group.options:
            section.add_argument(*option.names, **option.settings)
    return parser


def _unexpected(words: Sequence[str], command: Command, remedy: str) -> list[Problem]:
    """An unknown option is taken to explain the stray words, which may be its values."""
    known = [name for group in command.groups for option in group.options for name in option.names]
    unknown = [word.partition("=")[0] for word in words if word.startswith("-")]
    problems = [
        Problem(f"'{word}' is not an option of {command.name}.", suggestion(word, known, remedy))
        for word in unknown
    ]
    return problems or [Problem(f"'{words[0]}' is one word too many.", "Put a name with spaces in quotes.")]
