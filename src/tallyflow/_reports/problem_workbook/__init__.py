"""A model and its readings written as a workbook that the readers take back: an example, or the empty template."""
