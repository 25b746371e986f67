"""Propulsion: `engines` describes the engines and their power, and `rocket_equation` relates mass to Δv."""
