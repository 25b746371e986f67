"""Carrying out runs: on threads, in a background process or on a cluster."""
