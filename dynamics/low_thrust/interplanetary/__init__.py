"""Low-thrust transfers to a body that moves, or from a launch: rendezvous and flybys, with the best v∞.

These transfers run on the exact kernel and the local solver of `throttled`. What is new here is their
boundary conditions, and a search that is fast enough for a window of thousands of dates and that tells a
target that is out of reach from a failure. docs/low-thrust-equations.md derives the conditions.

Entry points:

- `transfer.make_interplanetary` turns `TransferParameters`, adjoints and v∞ into records for the kernel.
- `boundary_conditions.measure_interplanetary` propagates a batch and measures its misses.
- `search.find_interplanetary_extremals` solves a batch of problems with no initial guess.
"""
