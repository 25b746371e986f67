"""Impulsive targeting by differential correction."""
