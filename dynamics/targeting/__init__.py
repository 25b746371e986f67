"""Impulsive targeting: the one or two impulses that reach a position, an altitude or a state, in any forces.

The entry point is `targeter.solve_targeting(problem.TargetingProblem(parameters))`.

- `parameters`: the departure, the forms of a target, the forces and the corrector's options.
- `problem`: the controls, and the residuals that a propagation gives for them.
- `first_guesses`: the cheapest solutions of Lambert's problem that clear the body.
- `differential_correction`: the finite-difference Jacobian, damped Newton steps, and a trust-region descent.
- `targeter`: the order in which the guesses are corrected, and the choice among the solutions.
- `diagnostics`: a solution's revolutions, and the checks of its accuracy and conditioning.
"""
