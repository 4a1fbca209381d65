"""The public face of a plant."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tallyflow._model.description.matrix import plant_from_matrix
from tallyflow._model.description.sections import build_plant
from tallyflow._model.plant import Plant
from tallyflow._wording import counted


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """What the plant is. Make one with `load_model`, `from_dict` or `from_matrix`; it never changes."""

    _plant: Plant

    @classmethod
    def from_dict(cls, description: Mapping[str, Any]) -> "Model":
        """A model from the sections of a model file, given as dictionaries and lists."""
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
        """The linear model `A x = b`, with `A` dense or SciPy sparse and `b` zero by default.

        Variables are x1, x2, ... and equations e1, e2, ... unless named. `lower` and `upper` are physical
        limits. With `leaks`, every equation is a balance that may leak.
        """
        return cls(plant_from_matrix(A, b, names, equations, lower, upper, leaks))

    @property
    def title(self) -> str:
        return self._plant.title

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(self._plant.variables.names)

    @property
    def equations(self) -> tuple[str, ...]:
        return tuple(self._plant.equations.names)

    @property
    def is_linear(self) -> bool:
        return self._plant.is_linear

    def __repr__(self) -> str:
        variables = counted(len(self._plant.variables), "variable")
        return f"<Model {self.title!r}: {variables}, {counted(len(self._plant.equations), 'equation')}>"
