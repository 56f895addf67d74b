"""Where earthquakes happen and how often: sources, and their ruptures with yearly rates."""
