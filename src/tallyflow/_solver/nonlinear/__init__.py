"""The optimum of a nonlinear problem. Start at `multistart`. It and `ipopt` load CasADi, so import them on use."""
