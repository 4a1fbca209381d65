"""A model from YAML, JSON or a `workbook`, as the sections that `_model.description` checks.

Start at `model_file`.
"""

from tallyflow._readers.model.model_file import names_in, read_description, read_plant
from tallyflow._readers.model.yaml_tree import NULLS
