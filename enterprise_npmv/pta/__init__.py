"""Reduces an enterprise model to arrays."""
