"""The circular restricted three-body problem (CR3BP) and its halo orbits.

The entry point is `halo.halo_orbits`. The modules build on one another in this order:

- `equations`: the equations of motion, the variational equations and the libration points.
- `richardson`: the third-order analytic approximation, which gives the first guess.
- `state_transition`: the state transition matrix over half a period, and the monodromy matrix's eigenvalues.
- `differential_correction`: Newton's method for a symmetric periodic orbit.
- `continuation`: pseudo-arclength continuation along the halo family.
- `family`: the family's folds and branches, and the orbit of a given size.
- `halo`: the parameters, and halo orbits in physical units.
"""
