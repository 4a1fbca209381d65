"""What the reports of a snapshot, a history and a dynamic run say alike."""

from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import Any

import pandas as pd

from tallyflow._reports.document import Column, Tone
from tallyflow._results.dynamic import DynamicData
from tallyflow._results.reconciliation import ResultData
from tallyflow._results.records import GlobalTest

VERDICT_TONES: dict[str, Tone] = {
    "consistent": "good",
    "corrected": "caution",
    "inconsistent": "bad",
    "unchecked": "caution",
}
STATUS_TONES: dict[str, Tone] = {"faulty": "bad", "suspect": "caution", "recovered": "caution"}

ESTIMATE = (Column("value", "Value", "sigma"), Column("sigma", "Sigma", "sigma"), Column("unit", "Unit"))
GROSS_ERROR = (Column("kind", "Kind"), Column("at", "At"), Column("size", "Size", "sigma"), *ESTIMATE[1:])
OR_INSTEAD = Column("equivalent", "Or instead", joiner="or")


def tones_by_status(table: pd.DataFrame) -> dict[Any, Tone]:
    return {name: STATUS_TONES[status] for name, status in table["status"].items() if status in STATUS_TONES}


def frame_of(records: Sequence[Any], kind: type) -> pd.DataFrame:
    """With its columns even if there is no record, so that a sheet or a file has the same shape every day."""
    return pd.DataFrame(map(asdict, records), columns=[field.name for field in fields(kind)])


def global_test_facts(result: ResultData | DynamicData) -> list[tuple[str, str]]:
    initial = result.initial_global_test if result.gross_errors else None
    tests = (("Global test, at first", initial), ("Global test", result.global_test))
    return [(name, _in_words(test)) for name, test in tests if test is not None]


def _in_words(test: GlobalTest) -> str:
    if test.limit is None:
        return "no redundancy to test"
    figures = f"{test.statistic:z.2f} against {test.limit:.2f} (redundancy {test.dof:,})"
    return f"{'passes' if test.passed else 'fails'}, {figures}"
