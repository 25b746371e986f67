"""An astrodynamics library in numba and NumPy, which needs no other part of Tradespace.

Units are km, s and kg unless a name says otherwise. A function takes a batch of problems as arrays with one
row for each, and no row's result depends on another row. Each package's docstring names its entry points.

The foundations are `numerics` (integrators and solvers), `environment` (time scales, frames, bodies and
ephemerides) and `orbits` (elements, Kepler's and Lambert's problems, flybys). On them stand `forces`,
`propulsion` and `propagation`, and on those a package for each kind of trajectory design, such as
`low_thrust`, `cr3bp`, `tour`, `targeting` and `rendezvous`.
"""
