"""Two-body orbits.

`kepler.propagate_kepler` propagates a state along any conic, `lambert.lambert` finds the conic that joins two
positions, and `flyby.flyby` turns a hyperbolic excess velocity. `elements` converts between Cartesian states
and orbital elements. `parameters` and `states` hold the tables in which a user gives an orbit or a state.
"""
