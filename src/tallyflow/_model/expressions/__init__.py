"""Expressions: their tree, the parser of their text, and their values and gradients.

Start at tree.py. A function of equations is one row of `FUNCTIONS` in functions.py.
"""
