"""A model from YAML, JSON or a `workbook`, as the sections that `_model.description` checks.

Start at `model_file`.
"""
