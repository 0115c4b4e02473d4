"""The fast route to a p-value, and the bound that keeps `rtol`. It only saves time, so an audit may skip it.

The exact p-value needs the filter Q between all modes and all of its eigenvalues, which are the weights of the
generalized χ² distribution. Most of that work changes the result very little, so `evaluate.shortcut` takes three steps:

1. `truncation` builds Q without the modes that barely couple to any other.
2. `weights` diagonalizes Q only in a small subspace, and sums up the rest by two determinants.
3. `bound` integrates the tail, and bounds all that the first two steps left out.

`plan` guesses how many modes the steps need, and has no say in the accuracy. docs/method.md has the derivations.
"""
