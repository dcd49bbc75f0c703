"""A Result, and the figures that are drawn from a run: curves, lags and self-checks."""
