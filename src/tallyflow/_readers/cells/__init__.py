"""What all tables share: encodings, delimiters, headings, numbers and status texts.

`grid` defines a cell, and `reader` turns a column of cells into an array.
"""
