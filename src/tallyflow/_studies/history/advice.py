"""The verdict on a history, and what to say about it."""

import math

import pandas as pd

from tallyflow._conditioning import SignalSurvey
from tallyflow._faults.change_points.evidence import FEWEST_ROWS
from tallyflow._faults.change_points.search import MOST_PROFILES
from tallyflow._model.meters import Meters
from tallyflow._studies.history.window_log import WindowLog
from tallyflow._wording import counted, listing

_MOST_GLARING = 0.05  # of the windows tested
_NOISIER = 1.5  # times its sigma
_MISMATCH = 1.25  # a factor between a sigma used and the meter's own that is worth a warning


def verdict_of(log: WindowLog, faults: pd.DataFrame, alpha: float) -> str:
    """Calibration offsets make the windows fail together, so it takes a clear majority, or failures by far."""
    tested = log.counts["passed"] + log.counts["failed"]
    if not tested:
        return "unchecked"
    is_glaring = log.counts["glaring"] > max(_MOST_GLARING * tested, FEWEST_ROWS - 1)
    if is_glaring or log.counts["failed"] > (1 + alpha) / 2 * tested:
        return "inconsistent"
    return "corrected" if len(faults) else "consistent"


def summary_of(verdict: str, log: WindowLog, faults: pd.DataFrame, noun: str) -> str:
    if verdict == "unchecked":
        return f"{_found(faults) if len(faults) else ''} No balance is left to check the readings against.".strip()
    passed, failed = log.counts["passed"], log.counts["failed"]
    given = f"With {'it' if len(faults) == 1 else 'them'} allowed for, " if len(faults) else ""
    passing = f"{passed:,} of {counted(passed + failed, noun)} {'passes' if passed == 1 else 'pass'}"
    return f"{_found(faults)} {given}{passing} the global test."


def _found(faults: pd.DataFrame) -> str:
    if faults.empty:
        return "No fault was found."
    lasting = int(faults["until"].isna().sum())
    if len(faults) == 1:
        state = "it still lasts" if lasting else "it has ended"
    else:
        state = f"{lasting or 'none'} still {'last' if lasting > 1 else 'lasts'}"
    return f"Found {counted(len(faults), 'fault')}, at {listing(dict.fromkeys(faults['at']))}; {state}."


def advice_for(
    verdict: str, log: WindowLog, alpha: float, maintenance: pd.DataFrame, meters: pd.DataFrame
) -> tuple[str, ...]:
    lasting = maintenance[maintenance["lasts"]].head(3)
    advice = [f"{at}: {action}" for at, action in lasting["action"].items()]
    if verdict == "unchecked" and len(maintenance) > 1:
        first = "The faults use up every check. Look first for wrong units, or a mistake in the model."
        advice.insert(0, first)
    if verdict == "inconsistent":
        advice.append("Do not rely on the values yet: check the sigmas, the units and the model's balances.")
    elif log.counts["failed"] > 2 * alpha * log.counts["passed"] + 5:
        advice.append(
            "More fail the global test than chance explains: the meters have offsets within their sigmas, or "
            "faults remain. To look closer, run shorter periods with --since and --until."
        )
    noisy = meters.index[(meters["scatter"] > _NOISIER * meters["sigma"]) & (meters["sigma"] > 0)]
    if len(noisy) and log.counts["failed"] > 3 * alpha * log.counts["passed"] + 3:
        advice.append(
            f"From row to row, {listing(noisy)} scatter{'s' * (len(noisy) == 1)} by more than the sigma given. "
            "Unless the plant itself moves that fast, the sigma is too small."
        )
    if len(unchecked := meters.index[meters["status"] == "unchecked"]):
        advice.append(f"No balance checks {listing(unchecked)}: a bias there cannot be seen.")
    return tuple(advice)


def warnings_for(
    log: WindowLog, survey: SignalSurvey, meters: Meters, is_complete: bool, noun: str
) -> list[str]:
    warnings = []
    if spared := dict.fromkeys(meters.tags[meter] for meter, _ in survey.frozen if meters.trusted[meter]):
        warnings.append(
            f"The readings of {listing(spared)} stood frozen for a time. They are trusted, so they were used."
        )
    if unsolved := log.counts["unsolved"]:
        warnings.append(
            f"No solution was found for {counted(unsolved, noun)}, the first at {log.first_unsolved}. To see "
            "why, run tallyflow reconcile with --since and --until about that time."
        )
    if not is_complete:
        warnings.append(
            f"The search stopped at {MOST_PROFILES} changes. Look at shorter periods, with --since and --until."
        )
    if log.reach > math.log(_MISMATCH):
        warnings.append(
            f"The {noun}s share factorisations, so some were weighed with a sigma that is off by a factor of up to "
            f"{math.exp(log.reach):.2f}. Their values close the balances, but are a little less precise than they "
            "could be. A shorter period is weighed more closely."
        )
    return warnings
