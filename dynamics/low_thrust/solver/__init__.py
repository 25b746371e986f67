"""Solves the two-point boundary-value problem of a minimum-time transfer by single shooting, with no guess.

Start at `search.find_extremals`. `shooting` defines the unknowns and the residuals, and `extremals` solves
them from a guess. `initial_guesses`, `multistart`, `population` and `continuation` supply the guesses.
`evidence` checks a solution.
"""
