"""The circular restricted three-body problem and its halo orbits."""
