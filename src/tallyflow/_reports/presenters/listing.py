"""The list of examples, or of the files written for one."""

from typing import TYPE_CHECKING

from tallyflow._reports.document import Document, Section
from tallyflow._reports.table import Column, Table

if TYPE_CHECKING:
    from tallyflow._examples import Listing


def present(result: "Listing") -> Document:
    [(name, frame)] = result._tables.items()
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
