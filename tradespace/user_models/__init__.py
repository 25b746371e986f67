"""Users' own models: a Python function or an external command, run apart from Tradespace."""
