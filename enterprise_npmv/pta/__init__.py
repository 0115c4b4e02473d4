"""Reduces an enterprise model to arrays. Only this layer touches the private attributes of its signals."""
