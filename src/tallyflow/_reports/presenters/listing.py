"""The list of examples, or of the files written for one."""

from tallyflow._reports.document import Column, Document, Section, Table
from tallyflow._results.listing import ListingData


def present(result: ListingData) -> Document:
    tables = {"examples": result.examples, "files": result.files}
    [(name, frame)] = [(name, frame) for name, frame in tables.items() if frame is not None]
    table = Table(name, frame, [Column(key, key.capitalize()) for key in ("name", *frame.columns)])
    sections = [Section(name.capitalize(), table=table)]
    return Document(
        verdict=name,
        tone="neutral",
        summary=result.summary,
        advice=result.advice,
        sections=sections,
        main_table=frame.reset_index,
    )
