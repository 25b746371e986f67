"""End-to-end Monte Carlo simulation of a rendezvous, with dispersions, navigation errors and replanning.

The entry point is `simulation.simulate`, which takes a `scenario.MonteCarloScenario` and the values of the
random variables that `timeline.Timeline.random_variables` lists. Nothing here draws a random number, so any
mission can be replayed from its values. `checks` explains why a scenario cannot work.

Each mission is propagated twice, side by side. The truth has the real forces and every error. The estimate is
what the ground knows: it is reset by orbit determination, and `dynamics.rendezvous` plans from it. The events
follow section 5 of Sumelzo Martinez and Labourdette, "JOSCAR/JDRAGON: Tools for maneuver strategy
computation" (CNES, 2016).
"""
