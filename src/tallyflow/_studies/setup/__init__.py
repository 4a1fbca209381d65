"""What every study starts from: `data_set` reads the inputs, and `setup` turns names into the solver's indices."""
