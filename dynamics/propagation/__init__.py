"""The numerical propagator, with burns, attitudes and events. Start at `propagator.propagate`."""
