"""From what a user writes, sections or a matrix, to a `Plant`. Start at `build_plant` in sections.py."""

from tallyflow._model.description.matrix import plant_from_matrix
from tallyflow._model.description.meters import Locator
from tallyflow._model.description.sections import SECTIONS, build_plant
