"""Losses by return period, from a set of earthquakes with yearly rates."""
