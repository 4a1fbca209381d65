"""From what a user writes, sections or a matrix, to a `Plant`. Start at `build_plant` in sections.py."""
