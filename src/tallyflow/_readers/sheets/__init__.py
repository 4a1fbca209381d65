"""The sheets of an .xlsx, .xls or .ods file, as grids of cells. Start at `book`."""
