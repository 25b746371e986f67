"""Engines and their power."""
