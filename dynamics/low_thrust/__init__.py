"""Minimum-time low-thrust transfers between two orbits, by the indirect method of optimal control.

A transfer is a record of the two orbits, the engine, the six adjoints (costates) at departure and the time of
flight. The adjoints determine the whole thrust history. docs/low-thrust-equations.md derives the equations.

Entry points:

- `parameters.TransferParameters` describes a problem, and `parameters.make_transfers` adds the adjoints.
- `propagation.propagate_transfers` propagates a batch of transfers.
- `solver.search.find_extremals` solves a problem with no initial guess.
- `trajectory.dense_trajectory` gives the path and the thrust history of one transfer.
- `open_loop.propagate_open_loop` applies that thrust history in any force model.
"""
