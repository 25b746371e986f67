"""Numerical methods that know no physics.

`runge_kutta` integrates differential equations and locates events, and `least_squares` solves batches of
nonlinear systems with the Jacobians of `finite_differences`. `chebyshev` and `hermite` interpolate.
`compiler` turns functions into cached numba kernels, with the help of `cache` and `digest`, and `simd`
generates explicitly vectorised code for them.
"""
