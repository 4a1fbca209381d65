"""A result to the terminal, CSV, Parquet, a workbook or HTML. Nothing here computes.

Start at `output`. A module of `presenters` turns a result into a `document`, which each format then writes.
"""
