"""A model and its readings from the named sheets of one workbook. Start at `problem`."""
