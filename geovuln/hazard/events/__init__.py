"""The shaking of a set of earthquakes: their models, their fields and their hazard curves."""
