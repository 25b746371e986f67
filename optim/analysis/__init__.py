"""Pareto fronts, selections and statistics of a study's designs."""
