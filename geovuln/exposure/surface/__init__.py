"""A mix of classes that varies in space. `fitting` makes it, and `model` draws from it."""
