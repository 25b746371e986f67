"""The forms in which a state can be given. Start at `conversion.py`."""
