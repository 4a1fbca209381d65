"""A workbook as the whole problem: its sheets to the description that a model file gives."""
