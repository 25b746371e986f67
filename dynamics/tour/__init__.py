"""Multiple-gravity-assist tours on patched conics, with optional deep-space manoeuvres.

The entry point is `patched_conics.PatchedConicTour`, which evaluates a batch of tours.

- `parameters`: the sequence of bodies, and the options of the legs and of the two ends.
- `bodies`: each body's constants and ephemeris.
- `legs` and `flybys`: the kernels for Lambert arcs, and for powered and unpowered flybys.
- `patched_conics`: the decision variables, the joining of legs and flybys, and the Δv.
- `geometry`: points along one tour's conics, for an ephemeris or a picture.
"""
