"""The faults of a whole export. `diagnosis` gathers the evidence, runs the search, and lists the `episodes` found."""

from tallyflow._studies.history.diagnosis.diagnosis import Diagnoser, Diagnosis
from tallyflow._studies.history.diagnosis.episodes import Episode
