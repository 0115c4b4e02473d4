"""The fast route to a p-value, and the bound that keeps `rtol`. This layer knows X, Z and a spectrum."""
