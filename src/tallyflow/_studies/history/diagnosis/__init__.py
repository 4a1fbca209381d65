"""The faults of a whole export. `diagnosis` gathers the evidence, runs the search, and lists the `episodes` found."""
