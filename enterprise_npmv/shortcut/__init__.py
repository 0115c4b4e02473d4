"""The fast route to a p-value, and the bound that keeps `rtol`. This layer knows X, Z and a spectrum.

`evaluate.shortcut` takes the three steps of docs/method.md in order, each from a file of its own: `truncation`,
`corner` and `bound`. `plan` guesses how many modes the first two need, and has no say in the accuracy.
"""
