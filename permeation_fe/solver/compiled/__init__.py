"""The `compiled` engine: a tridiagonal system in 1D, with the whole time loop in numba."""
