"""The report of `check`."""

from dataclasses import asdict, fields

import pandas as pd

from tallyflow._reconciliation.check import Check
from tallyflow._reconciliation.suggestions import Suggestion
from tallyflow._reports.document import Column, Document, Section, Table, Tone
from tallyflow._wording import listing

_MOST_ADVISED = 5


def present(result: Check) -> Document:
    variables, suggestions = result.variables, result.suggestions
    tones: dict[str, Tone] = dict.fromkeys(variables.index[variables["status"] == "nonredundant"], "caution")
    tones |= dict.fromkeys(variables.index[variables["status"] == "unobservable"], "bad")
    variable_columns = [Column("variable", "Variable"), Column("unit", "Unit"), Column("status", "Status")]
    meter_columns = [Column("meter", "Meter"), Column("variable", "Variable"), Column("status", "Status")]
    sections = [
        Section("Variables", table=Table("variables", variables, variable_columns, tones)),
        Section("Meters", table=Table("meters", result.meters, meter_columns), in_terminal=False),
    ]
    if suggestions:
        columns = [Column("add", "Add a meter on"), Column("cures", "So that"), Column("makes", "Becomes")]
        table = Table("suggestions", pd.DataFrame(map(asdict, suggestions)), columns)
        sections.insert(
            0, Section("Further meters", table=table, in_terminal=len(suggestions) > _MOST_ADVISED)
        )
    facts = [
        ("Independent equations", f"{result.rank:,}"),
        ("Degrees of freedom", f"{result.degrees_of_freedom:,}"),
    ]
    if result.dependent_equations:
        facts.append(("Follow from the others", listing(result.dependent_equations)))
    return Document(
        title=result.title,
        verdict="gaps" if suggestions else "covered",
        tone="caution" if suggestions else "good",
        summary=result.summary,
        advice=[_advice(each, variables) for each in suggestions[:_MOST_ADVISED]],
        facts=facts,
        sections=sections,
        warnings=result.warnings,
        provenance=result._provenance.to_dict(),
        main_table=variables.reset_index,
        absent_tables=[
            Table("suggestions", pd.DataFrame(columns=[key.name for key in fields(Suggestion)]), ())
        ],
    )


def _advice(suggestion: Suggestion, variables: pd.DataFrame) -> str:
    what = "meters" if len(suggestion.add) > 1 else "a meter"
    if variables.at[suggestion.add[0], "status"] == "nonredundant":
        what = "a second meter"
    return f"Add {what} on {listing(suggestion.add)} to make {listing(suggestion.cures)} {suggestion.makes}."
