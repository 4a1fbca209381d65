"""The result of a reconciliation."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from tallyflow._errors import refuse
from tallyflow._faults.outcome import Outcome
from tallyflow._faults.significance import GlobalTest
from tallyflow._results.saved import Saveable, by_name, plain
from tallyflow._studies.pinch.pinch import Pinch
from tallyflow._studies.pinch.tables import Heat
from tallyflow._studies.reconcile import further_tests
from tallyflow._studies.reconcile.gross_errors import Explanation, GrossError
from tallyflow._studies.setup.setup import Setup
from tallyflow._wording import listing

_STEP_COLUMNS = ["at", "statistic", "limit", "outcome", "reason"]


@dataclass(frozen=True, eq=False, repr=False)
class Result(Saveable):
    """What `reconcile` found. It never changes: each table is handed out as a copy."""

    _presenter = "reconciliation"

    strategy: str
    verdict: str
    summary: str
    advice: tuple[str, ...]
    initial_global_test: GlobalTest
    global_test: GlobalTest
    z_limit: float
    gross_errors: tuple[GrossError, ...]
    explanations: tuple[Explanation, ...]
    active_limits: tuple[str, ...]
    _structure: Mapping[str, int]
    _steps: Sequence[Mapping[str, object]]
    _setup: Setup
    _outcome: Outcome
    _heat: Heat

    @property
    def variables(self) -> pd.DataFrame:
        """The reconciled value, sigma, unit and status of each variable."""
        return self._table("variables")

    @property
    def meters(self) -> pd.DataFrame:
        """Each meter's reading, status and test statistics."""
        return self._table("meters")

    @property
    def equations(self) -> pd.DataFrame:
        """Each balance's imbalance on the raw readings, and its nodal tests."""
        return self._table("equations")

    @property
    def derived(self) -> pd.DataFrame:
        """The value and propagated sigma of each derived figure."""
        return self._table("derived")

    @property
    def duties(self) -> pd.DataFrame:
        """The duty on each side of each exchanger, heater and cooler, as read and as reconciled."""
        return self._heat.duties.copy()

    @property
    def stream_table(self) -> pd.DataFrame:
        """The hot and cold streams, for pinch analysis."""
        return self._heat.stream_table.copy()

    @property
    def pinch(self) -> Pinch | None:
        """The least hot and cold utility, and the pinch; None without known hot and cold streams."""
        return self._heat.pinch

    @property
    def glr_test(self) -> dict[str, Any]:
        """The generalised likelihood ratio test of the raw readings."""
        return further_tests.glr_test(self._setup, self._outcome.case)

    @property
    def principal_component_test(self) -> dict[str, Any] | None:
        """The principal component test of the raw imbalances; None above 500 balances."""
        return further_tests.principal_component_test(self._setup, self._outcome.case)

    @property
    def steps(self) -> pd.DataFrame:
        """What the strategy tried, in order."""
        return pd.DataFrame(
            self._steps, columns=_STEP_COLUMNS, index=pd.RangeIndex(1, len(self._steps) + 1, name="step")
        )

    def covariance(self, variables: Sequence[str] | None = None) -> pd.DataFrame:
        """The covariance of the reconciled values, of all variables or of some; NaN where unobservable."""
        names = self._setup.plant.variables.names
        wanted = (
            names if variables is None else pd.Index([variables] if isinstance(variables, str) else variables)
        )
        positions = names.get_indexer(wanted)
        if (positions < 0).any():
            raise refuse(
                f"{listing(map(str, wanted[positions < 0]))}: not in the model.",
                "Name its variables.",
                "variables",
            )
        covariance = np.empty((len(wanted), len(wanted)))
        for block in np.array_split(np.arange(len(wanted)), 1 + len(wanted) * len(names) // 10**7):
            gradients = np.zeros((len(names), len(block)))
            gradients[positions[block], np.arange(len(block))] = 1.0
            covariance[:, block] = self._outcome.covariance.times(gradients)[positions]
        unknown = np.isnan(self._outcome.values[positions])
        covariance[unknown] = covariance[:, unknown] = np.nan
        return pd.DataFrame((covariance + covariance.T) / 2, index=wanted, columns=wanted)

    def _contents(self) -> dict[str, Any]:
        return {
            "strategy": self.strategy,
            "verdict": self.verdict,
            "summary": self.summary,
            "advice": list(self.advice),
            "initial_global_test": asdict(self.initial_global_test),
            "global_test": asdict(self.global_test),
            "z_limit": self.z_limit,
            "gross_errors": [plain(error) for error in self.gross_errors],
            "explanations": [plain(explanation) for explanation in self.explanations],
            "active_limits": list(self.active_limits),
            "structure": dict(self._structure),
            **{name: by_name(table) for name, table in self._tables.items()},
            "duties": by_name(self.duties),
            "stream_table": by_name(self.stream_table),
            "pinch": None if self.pinch is None else self.pinch.to_dict(),
            "glr_test": self.glr_test,
            "principal_component_test": self.principal_component_test,
            "steps": [dict(step) for step in self._steps],
        }

    def __repr__(self) -> str:
        return f"<Result {self.verdict}: {self.summary}>"
