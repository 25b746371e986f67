"""Propulsion: `engines` describes the engines and their power, and `rocket_equation` relates mass to Δv.

`thrusters` and `launchers` hold the named hardware, and `power_curve` shares power among thrusters.
"""
