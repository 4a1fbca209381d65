"""Typed equipment, expanded into variables and equations.

Start at `TYPES` in catalogue.py. A type is a row there, and a function that adds its equations to an item.
"""
