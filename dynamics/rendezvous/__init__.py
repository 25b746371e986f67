"""Impulsive rendezvous planning: the burns that bring a chaser to a target, or onto its orbit, in a set time.

The entry point is `planner.plan_rendezvous`, which takes a `parameters.RendezvousScenario`.
`checks.check_scenario` explains why a scenario cannot be solved. The method follows Sumelzo Martinez and
Labourdette, "JOSCAR/JDRAGON: Tools for maneuver strategy computation" (CNES, 2016):

1. `placements` enumerates where along the chaser's orbit the burns may be made.
2. `linear_model` solves each placement with Gauss's variational equations and J2's secular rates. Its kernels
   are in `mean_elements`, `gauss_equations` and `impulse_solver`.
3. `refinement` iterates the best placements against the numerical propagator until they arrive.

A place along an orbit is a revolution count (`revs`): the unwrapped argument of latitude over 2π, counted
from the last ascending node before the start. Case files call it `orbits`. Every Δv is in the chaser's RTN
frame just before the burn. A batch of problems is held as arrays with one row for each problem.
"""
