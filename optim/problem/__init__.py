"""The description of a problem, on which the rest of optim stands.

Start with `protocol.Problem`. Its `spec.Spec` lists the `columns` and the `domains` of the inputs.
Constraints and derived columns are written in the language of `expression`.
"""
