"""The errors that Tallyflow raises."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

KeyPath = tuple[str | int, ...]

_MOST_SHOWN = 100


@dataclass(frozen=True)
class InputProblem:
    """One thing wrong with the input: what, how to mend it, and where.

    `path` holds the keys that lead to the spot in a model. A reader turns it into a `place`.
    """

    cause: str
    remedy: str
    place: str = ""
    path: KeyPath = ()

    def __str__(self) -> str:
        place = self.place or " > ".join(map(str, self.path))
        return f"{place}{': ' if place else ''}{self.cause} {self.remedy}".rstrip()


class TallyflowError(Exception):
    """The base of every error that Tallyflow raises."""


class InputError(TallyflowError):
    """Bad input. `problems` holds everything that was found wrong, each with place, cause and remedy."""

    def __init__(self, problems: Iterable[InputProblem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        lines = [str(problem) for problem in self.problems[:_MOST_SHOWN]]
        if len(self.problems) > _MOST_SHOWN:
            lines.append(f"... and {len(self.problems) - _MOST_SHOWN} more problems.")
        return "\n".join(lines)


class NoSolutionError(TallyflowError):
    """No values satisfy the model. `names` holds the equations and limits at fault."""

    def __init__(self, message: str, names: Iterable[str] = ()) -> None:
        self.names = tuple(names)
        super().__init__(message, self.names)

    def __str__(self) -> str:
        return str(self.args[0])


def refuse(cause: str, remedy: str, place: str = "") -> InputError:
    """An error for a single problem."""
    return InputError([InputProblem(cause, remedy, place)])


@contextmanager
def noting(problems: list[InputProblem]) -> Iterator[None]:
    """Add the problems of an `InputError` to these and go on, so that all can be reported together."""
    try:
        yield
    except InputError as error:
        problems += error.problems
