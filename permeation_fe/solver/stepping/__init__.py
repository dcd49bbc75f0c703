"""Time stepping, which both engines share. Start with `step.py`.

These are numba kernels over the arrays of `system.py`. They see one rank's nodes, and leave the
stiffness matrix, the linear solve and all sums over ranks to the engine.
"""
