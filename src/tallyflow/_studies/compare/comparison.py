"""The tables and the summary of `compare`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tallyflow._arrays import Floats
from tallyflow._results.tables import frame
from tallyflow._studies.compare.plan import Scenario
from tallyflow._studies.compare.scores import MEASURES, estimates
from tallyflow._wording import listing


def tables_of(strategies: Sequence[str], sums: dict[Scenario, Floats]) -> dict[str, pd.DataFrame]:
    each = pd.DataFrame([(name, *scenario) for scenario in sums for name in strategies])
    labels = {
        "strategy": each[0].tolist(),
        "errors": each[1],
        "smallest_size": each[2].where(each[1] > 0),
        "largest_size": each[3].where(each[1] > 0),
    }
    results = frame(each.index, "row", **labels, **_columns(np.concatenate(list(sums.values()))))
    pooled = [part for scenario, part in sums.items() if scenario.errors] or list(sums.values())
    overall = frame(pd.Index(strategies, dtype=object), "strategy", **_columns(np.sum(pooled, axis=0)))
    return {"results": results.rename_axis(None), "overall": overall}


def _columns(sums: Floats) -> dict[str, Any]:
    values, standard_errors = estimates(sums)
    columns = {"trials": sums[:, 0, 0].astype(int)}
    for position, name in enumerate(MEASURES):
        columns |= {name: values[:, position], f"{name}_se": standard_errors[:, position]}
    return columns


def summary_of(overall: pd.DataFrame) -> str:
    """A lead of less than two standard errors is a draw."""

    def leaders(measure: str, sign: int) -> str:
        score, error = sign * overall[measure].to_numpy(), overall[f"{measure}_se"].to_numpy()
        best = int(np.nanargmax(score))
        return listing(overall.index[score[best] - score <= 2 * np.hypot(error[best], error)])

    if len(overall) == 1 or overall["error_left_se"].isna().all():
        return f"Tried {listing(overall.index)} on {overall['trials'].iloc[0]:,} simulated data sets."
    return (
        f"Right most often: {leaders('perfect_up_to_equivalence', 1)}. "
        f"Closest to the true values: {leaders('error_left', -1)}."
    )
