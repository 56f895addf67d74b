"""Several finished runs, set side by side."""
