"""Retrofit options: what each would save, on the draws of the run itself."""
