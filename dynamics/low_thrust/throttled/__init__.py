"""Low-thrust transfers with coasts: least propellant, eclipses, an altitude floor and the radiation belts.

The adjoint of mass and the direction of the Sun both matter here, so these kernels integrate all seven states
and seven adjoints. A minimum-time transfer between two ellipses with none of this keeps the faster kernels of
the parent package. docs/low-thrust-equations.md derives the equations.

Entry points:

- `transfer.make_throttled` turns `TransferParameters` and adjoints into the records that the kernels take.
- `propagation.propagate_throttled` propagates a batch, and `boundary_conditions.evaluate_throttled` also
  measures its misses.
- `search.find_throttled_extremals` solves a batch of problems with no initial guess.
- `trajectory.throttled_trajectory` gives the path, the throttle and the burns of one transfer.
"""
