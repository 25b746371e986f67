"""The forces on a spacecraft other than thrust.

`parameters.Forces` chooses the forces, `assembly.build_force_model` turns that choice into the arrays of a
`force_model.ForceModel`, and `acceleration.total_acceleration` sums the forces inside a kernel. Each force
has its own module: `j2`, `geopotential`, `third_body`, `drag`, `radiation_pressure`, `tides`, `user_force`.
"""
