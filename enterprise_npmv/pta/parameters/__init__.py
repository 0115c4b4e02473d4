"""The names and values of a model's parameters."""
