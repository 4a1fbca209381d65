"""The faults of a whole export. `diagnosis` gathers the evidence, runs the search, and lists the `episodes` found."""

from tallyflow._studies.history.diagnosis.diagnosis import Diagnoser, Diagnosis
from tallyflow._studies.history.diagnosis.episodes import Episode
from tallyflow._studies.history.diagnosis.span_evidence import SpanEvidence, most_spans
