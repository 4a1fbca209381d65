"""Finding and sizing gross errors, on arrays. A fault is an index: the meters' biases, then the balances' leaks.

A strategy takes a `case.Case` and gives a `case.Finding`, from which `outcome` derives the values and the verdict.
"""
