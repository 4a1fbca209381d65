"""`Model`, the public wrapper of a plant."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tallyflow._model.description import build_plant, plant_from_matrix
from tallyflow._model.plant import Plant
from tallyflow._wording import counted


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """The variables, equations and meters of a plant.

    Make one with `load_model`, `Model.from_dict` or `Model.from_matrix`. It never changes, and can be pickled.

    Attributes
    ----------
    title, variables, equations, is_linear
        The title, the names of the variables and of the equations, and whether all of those are linear.

    Examples
    --------
    >>> tf.Model.from_dict({"title": "Pipe", "streams": {"a": {"to": "joint"}, "b": {"from": "joint"}}})
    <Model 'Pipe': 2 variables, 1 equation>
    """

    _plant: Plant

    @classmethod
    def from_dict(cls, description: Mapping[str, Any]) -> "Model":
        """Make a model from the sections of a model file.

        Parameters
        ----------
        description : mapping
            Sections such as `streams`, `variables`, `equations` and `meters`, as dictionaries and lists.

        Returns
        -------
        Model

        Raises
        ------
        InputError
            With every problem of the description.

        Examples
        --------
        >>> model = tf.Model.from_dict({"variables": ["F", "dp"], "equations": {"orifice": "F = 3 * sqrt(dp)"}})
        >>> model.equations, model.is_linear
        (('orifice',), False)
        """
        return cls(build_plant(description))

    @classmethod
    def from_matrix(
        cls,
        A: Any,
        b: Any = None,
        names: Sequence[str] | None = None,
        *,
        equations: Sequence[str] | None = None,
        lower: Any = None,
        upper: Any = None,
        leaks: bool = False,
    ) -> "Model":
        """Make the linear model `A x = b`.

        Parameters
        ----------
        A : array_like or SciPy sparse matrix
            A row for each equation, and a column for each variable.
        b : float or array_like, optional
            The right side, zero by default.
        names : sequence of str, optional
            The names of the variables, by default x1, x2, ...
        equations : sequence of str, optional
            The names of the equations, by default e1, e2, ...
        lower, upper : float or array_like, optional
            Physical bounds of the variables, none by default.
        leaks : bool, default False
            Whether every equation is a balance that may leak.

        Returns
        -------
        Model

        Raises
        ------
        InputError
            If an argument does not fit the matrix or holds NaN, a name is repeated, or the bounds cross.

        Examples
        --------
        >>> splitter = tf.Model.from_matrix([[1, -1, -1]], names=["feed", "top", "bottom"], lower=0)
        >>> splitter.variables, splitter.equations
        (('feed', 'top', 'bottom'), ('e1',))
        """
        return cls(plant_from_matrix(A, b, names, equations, lower, upper, leaks))

    @property
    def title(self) -> str:
        """The title, or an empty string."""
        return self._plant.title

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the variables, with those that streams and equipment add."""
        return tuple(self._plant.variables.names[self._plant.variables.shown])

    @property
    def equations(self) -> tuple[str, ...]:
        """The names of the equations and inequalities, with those that nodes and equipment add."""
        return tuple(self._plant.equations.names[self._plant.equations.shown])

    @property
    def is_linear(self) -> bool:
        """Whether every equation and inequality is linear."""
        return self._plant.is_linear

    def __repr__(self) -> str:
        """Show the title and the size."""
        variables = counted(len(self.variables), "variable")
        return f"<Model {self.title!r}: {variables}, {counted(len(self.equations), 'equation')}>"
