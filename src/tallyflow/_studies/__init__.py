"""The public functions, a package each: they read the inputs, call the solver and the searches, and build a result."""
