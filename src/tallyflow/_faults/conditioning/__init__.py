"""Where biases and leaks are sized, and the evidence is conditioned on them.

`sizing` has the algebra. `fit` applies it to one data set, `batch` to many, and `innovations` to a filter's record.
"""
