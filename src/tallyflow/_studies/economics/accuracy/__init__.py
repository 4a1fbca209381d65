"""Software accuracy. `induced` searches the sets of biased meters, and `polytope` finds the worst case of each."""
