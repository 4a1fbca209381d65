"""The verdict in plain words, and what to do next."""

from collections.abc import Sequence

import pandas as pd

from tallyflow._results.records import DatedGrossError, GlobalTest
from tallyflow._solver.state_space.signatures import LASTING
from tallyflow._studies.dynamic.run import DynamicRun
from tallyflow._wording import counted, listing

_MOST_ADVISED = 5


def verdict_of(test: GlobalTest, errors: Sequence[DatedGrossError]) -> tuple[str, str]:
    """The verdict, and a sentence for it."""
    found = counted(len(errors), "gross error")
    if test.passed is None:
        return "unchecked", "No reading is checked by the balances, so the values cannot be confirmed."
    if not test.passed:
        even = f", even after allowing for {found}" if errors else ""
        return (
            "inconsistent",
            f"The readings contradict the balances over time{even}. Do not rely on the values yet.",
        )
    if errors:
        return "corrected", f"The readings agree with the balances over time after allowing for {found}."
    return "consistent", "The readings agree with the balances over time, within their uncertainties."


def advice_for(
    run: DynamicRun, verdict: str, errors: Sequence[DatedGrossError], meters: pd.DataFrame
) -> tuple[str, ...]:
    lasting = [error for error in errors if error.kind != "spike"]
    advice = [_about(error) for error in lasting[:_MOST_ADVISED]]
    if len(lasting) > _MOST_ADVISED:
        advice.append(f"Check the other {counted(len(lasting) - _MOST_ADVISED, 'gross error')} too.")
    if spikes := [error.at for error in errors if error.kind == "spike"]:
        advice.append(f"Took out {counted(len(spikes), 'spike')}, of {listing(dict.fromkeys(spikes))}.")
    named = {name for error in errors for name in (error.at, *error.equivalent)}
    if others := [str(tag) for tag in meters.index[meters["status"] == "suspect"] if tag not in named]:
        advice.append(f"Look at {listing(others)}: in doubt, but not blamed.")
    if verdict == "inconsistent":
        advice.append(
            "Check that the model has every stream and store, that its unit of time is right, "
            "and that the sigmas are not too small."
        )
    elif verdict == "unchecked":
        advice.append("Meter every stream of a tank, and its level, to gain a check.")
    elif not advice:
        advice.append("Use the reconciled values.")
    is_hidden = run.search.plain.information[LASTING, 0, : len(meters)] == 0
    if verdict != "unchecked" and len(hidden := meters.index[is_hidden & (meters["readings"] > 0)]):
        advice.append(
            f"A constant offset of {listing(hidden)} would not show in any balance: only a calibration can rule it out."
        )
    return tuple(advice)


def _about(error: DatedGrossError) -> str:
    if error.equivalent:
        return f"Check each of these, which the balances cannot tell apart: {error.text}."
    if error.kind == "bias":
        return f"Check or recalibrate {error.at}: {error.text}."
    return f"Look for a leak, an unlisted stream or a drifting level meter at {error.at}: {error.text}."
