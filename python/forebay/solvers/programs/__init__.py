"""Linear programs on HiGHS: exact optima, the local nonlinear method, and bounds."""
