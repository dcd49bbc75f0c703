"""The whole time loop in numba, and the `compiled` engine: a tridiagonal system in 1D."""
