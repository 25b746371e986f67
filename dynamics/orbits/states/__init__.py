"""The forms in which a user can give a spacecraft's state, and the conversions between them.

Start from `conversion`: `AnyState` reads a table in any form, and `cartesian_to_form` converts Cartesian
states to a named form. The forms themselves are in `coordinates` and `elements`, and `base` has what they
share.
"""
