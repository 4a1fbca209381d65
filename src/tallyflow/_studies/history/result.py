"""The result of `history`."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from tallyflow._results.saved import Saveable, by_name, records
from tallyflow._studies.history.ledger import Ledger
from tallyflow._studies.setup.setup import Setup


@dataclass(frozen=True, eq=False, repr=False)
class History(Saveable):
    """A plant over time. The tables are DataFrames."""

    _presenter = "history"

    verdict: str
    summary: str
    advice: tuple[str, ...]
    since: pd.Timestamp  # the first row
    until: pd.Timestamp  # the last row
    window: str | None
    rows: int
    windows: int  # that were reconciled
    _ledger: Ledger
    _setup: Setup

    @property
    def faults(self) -> pd.DataFrame:
        """In the order of their starts."""
        return self._table("faults")

    @property
    def maintenance(self) -> pd.DataFrame:
        """The meters and balances that need attention, the most urgent first."""
        return self._table("maintenance")

    @property
    def meters(self) -> pd.DataFrame:
        return self._table("meters")

    @property
    def reconciled(self) -> pd.DataFrame:
        """Every window, by the time of its start. Unlike `save`, this holds the whole table in memory."""
        return pd.concat(self._ledger.frames()).set_index("time")

    def _contents(self) -> dict[str, Any]:
        faults = records(self._tables["faults"])
        for fault in faults:
            fault.update({key: fault[key] and fault[key].isoformat() for key in ("since", "until")})
            fault.update({key: list(fault[key]) for key in ("equivalent", "alternatives")})
        counts = self._ledger.counts
        return {
            "verdict": self.verdict,
            "summary": self.summary,
            "advice": list(self.advice),
            "since": self.since.isoformat(),
            "until": self.until.isoformat(),
            "window": self.window,
            "rows": self.rows,
            "windows": self.windows,
            "window_counts": {
                key: counts[key] for key in ("passed", "failed", "unchecked", "unsolved", "unsteady")
            },
            "faults": faults,
            "maintenance": records(self._tables["maintenance"].reset_index()),
            "meters": by_name(self._tables["meters"]),
        }
