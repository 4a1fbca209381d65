"""The report of `check`."""

import pandas as pd

from tallyflow._reports.document import Column, Document, Section, Table, Tone
from tallyflow._reports.presenters.common import frame_of
from tallyflow._results.reconciliation import CheckData
from tallyflow._results.records import Suggestion
from tallyflow._wording import listing

_MOST_ADVISED = 5
_VARIABLES = (Column("variable", "Variable"), Column("unit", "Unit"), Column("status", "Status"))
_METERS = (Column("meter", "Meter"), Column("variable", "Variable"), Column("status", "Status"))
_SUGGESTIONS = (Column("add", "Add a meter on"), Column("cures", "So that"), Column("makes", "Becomes"))


def present(result: CheckData) -> Document:
    variables, meters, suggestions = result.variables, result.meters, result.suggestions
    tones: dict[str, Tone] = dict.fromkeys(variables.index[variables["status"] == "nonredundant"], "caution")
    tones |= dict.fromkeys(variables.index[variables["status"] == "unobservable"], "bad")
    unchecked: dict[str, Tone] = dict.fromkeys(meters.index[meters["status"] == "unchecked"], "caution")
    further = Table("suggestions", frame_of(suggestions, Suggestion), _SUGGESTIONS)
    sections = [
        Section("Further meters", table=further, in_terminal=len(suggestions) > _MOST_ADVISED),
        Section("Variables", table=Table("variables", variables, _VARIABLES, tones)),
        Section("Meters", table=Table("meters", meters, _METERS, unchecked), in_terminal=False),
    ]
    facts = [("Independent equations", f"{result.rank:,}")]
    facts.append(("Degrees of freedom", f"{result.degrees_of_freedom:,}"))
    if result.dependent_equations:
        facts.append(("Follow from the others", listing(result.dependent_equations)))
    return Document(
        verdict="gaps" if suggestions else "covered",
        tone="caution" if suggestions else "good",
        summary=result.summary,
        advice=[_advice(each, variables) for each in suggestions[:_MOST_ADVISED]],
        facts=facts,
        sections=sections,
        main_table=variables.reset_index,
    )


def _advice(suggestion: Suggestion, variables: pd.DataFrame) -> str:
    what = "meters" if len(suggestion.add) > 1 else "a meter"
    if variables.at[suggestion.add[0], "status"] == "nonredundant":
        what = "a second meter"
    return f"Add {what} on {listing(suggestion.add)} to make {listing(suggestion.cures)} {suggestion.makes}."
