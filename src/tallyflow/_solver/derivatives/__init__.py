"""The residuals of the equations and their sparse Jacobian.

Start at `System` in system.py. Only symbolic.py imports CasADi, and only a nonlinear plant loads it.
"""
