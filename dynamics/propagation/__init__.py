"""Numerical propagation of a batch of spacecraft, with burns, attitude laws and events.

The entry point is `propagator.propagate(propagator.PropagatorSetup(body), ...)`.

What a caller uses:

- `parameters`: the spacecraft, attitude, steering, integrator options, events, burns and event rules.
- `propagator`: the setup, the choice of method, and the calls of the kernels.
- `results`: final states, trajectories, event logs and the list of failures.
- `ground_track`: the longitude and latitude below a spacecraft.

The general method, which is Cowell's with a Runge–Kutta integrator:

- `kernel_inputs`: converts the parameters to the plain records that `records` lays out.
- `integrator`: the loop over steps, and the sampling of trajectories.
- `equations_of_motion`: gravity or the force model, thrust, and mass flow.
- `attitude`: local frames, steering laws, and the areas exposed to drag and to sunlight.
- `event_functions`: for each kind of event, the function that is zero there.
- `event_location`: dense output, and the search for the first zero in a step.
- `event_actions`: counting, logging, impulses, ignitions, cutoffs and stops.
- `force_interface`, `force_queries`: the two ends of the function pointer that reaches `dynamics.forces`.

Faster methods for a coast with no events:

- `two_body`: Kepler's equation, about a point mass.
- `taylor_series`: a Taylor series integrator, for J2 alone.
"""
