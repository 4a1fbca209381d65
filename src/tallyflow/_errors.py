"""The errors that Tallyflow raises. An input error lists every problem found, each with a cause and a remedy."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple, Self

KeyPath = tuple[str | int, ...]

_MOST_SHOWN = 100


@dataclass(frozen=True)
class InputProblem:
    """One thing that is wrong with the input. `str` gives its place, cause and remedy as one line.

    Attributes
    ----------
    cause : str
        What is wrong.
    remedy : str
        How to put it right.
    place : str
        The file with its line or cell, or the name of an argument. Empty if unknown.
    path : tuple of str and int
        The keys that lead to the problem in a model. They are shown if there is no `place`.

    Examples
    --------
    >>> print(tf.InputProblem("It is negative.", "Give 0 or more.", path=("meters", "FI-1", "sigma")))
    meters > FI-1 > sigma: It is negative. Give 0 or more.
    """

    cause: str
    remedy: str
    place: str = ""
    path: KeyPath = ()

    def __str__(self) -> str:
        place = self.place or " > ".join(map(str, self.path))
        return f"{place}{': ' if place else ''}{self.cause} {self.remedy}".rstrip()


class TallyflowError(Exception):
    """The base of every error that Tallyflow raises.

    Examples
    --------
    >>> issubclass(tf.InputError, tf.TallyflowError), issubclass(tf.NoSolutionError, tf.TallyflowError)
    (True, True)
    """


class InputError(TallyflowError):
    """A model, a data file or an argument cannot be used.

    Parameters
    ----------
    problems : iterable of InputProblem
        Everything that was found wrong. Kept as the tuple `problems`.

    Examples
    --------
    >>> try:
    ...     tf.load_model("absent.yaml")
    ... except tf.InputError as error:
    ...     print([(problem.place, problem.cause) for problem in error.problems])
    [('absent.yaml', 'There is no such file.')]
    """

    def __init__(self, problems: Iterable[InputProblem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        lines = [str(problem) for problem in self.problems[:_MOST_SHOWN]]
        if len(self.problems) > _MOST_SHOWN:
            lines.append(f"... and {len(self.problems) - _MOST_SHOWN} more problems.")
        return "\n".join(lines)


class NoSolutionError(TallyflowError):
    """No values satisfy the model.

    Parameters
    ----------
    message : str
        What cannot be satisfied.
    names : iterable of str, optional
        The equations and bounds at fault. Kept as the tuple `names`.

    Examples
    --------
    >>> model = tf.Model.from_matrix([[1], [1]], [1, 2])  # x1 = 1 and x1 = 2
    >>> try:
    ...     tf.reconcile(model, pd.DataFrame({"tag": ["x1"], "value": [1.0], "sigma": [0.1]}))
    ... except tf.NoSolutionError as error:
    ...     print(sorted(error.names))
    ['e1', 'e2']
    """

    def __init__(self, message: str, names: Iterable[str] = ()) -> None:
        self.names = tuple(names)
        super().__init__(message, self.names)

    def __str__(self) -> str:
        return str(self.args[0])


class Keyword(NamedTuple):
    """An argument of a public function, which the command offers as a flag. `True` makes it a switch."""

    name: str
    value: str | bool | None = None

    def __str__(self) -> str:
        return f"{self.name}=True" if self.value is True else f'{self.name}="{self.value or "..."}"'

    def as_flag(self, flags: Mapping[str, str]) -> str:
        flag = flags.get(self.name, f"--{self.name.replace('_', '-')}")
        return f"{flag} {self.value}" if isinstance(self.value, str) else flag


class Remedy(str):
    """A text that names arguments: `Remedy("Give ", Keyword("dates", "dmy"))` reads `Give dates="dmy"`.

    It remembers its parts, so the command can write `--dates dmy` without searching text that may quote the
    user. Joining or formatting it gives an ordinary `str`, which has no flags.
    """

    parts: tuple[str | Keyword, ...]

    def __new__(cls, *parts: str | Keyword) -> Self:
        remedy = super().__new__(cls, "".join(map(str, parts)))
        remedy.parts = parts
        return remedy

    def with_flags(self, flags: Mapping[str, str]) -> str:
        """Word it for the command, given the flag of each argument."""
        return "".join(part if isinstance(part, str) else part.as_flag(flags) for part in self.parts)


def refuse(cause: str, remedy: str, place: str = "") -> InputError:
    """Make an error for a single problem."""
    return InputError([InputProblem(cause, remedy, place)])


class Problems(list[InputProblem]):
    """The problems found so far. Checking goes on after one, so that all can be reported together."""

    def add(self, cause: str, remedy: str, place: str = "") -> None:
        self.append(InputProblem(cause, remedy, place))

    @contextmanager
    def noting(self) -> Iterator[None]:
        """Add the problems of an `InputError` to these, and go on."""
        try:
            yield
        except InputError as error:
            self.extend(error.problems)

    def raise_if_any(self) -> None:
        if self:
            raise InputError(self)
