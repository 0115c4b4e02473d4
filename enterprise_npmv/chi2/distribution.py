"""The generalized χ² distribution, in the manner of a frozen `scipy.stats` distribution."""

import math
from collections.abc import Callable
from typing import TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import gammaln, ndtri_exp

from .._types import Array
from .contour import Contour, upper_contour

__all__ = ["GeneralizedChi2", "Tail", "gaussian_sigma"]

_Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | np.random.RandomState | None


class GeneralizedChi2:
    """The distribution of D = Σ wᵢzᵢ² for independent, real, standard normal zᵢ.

    Both tails are accurate to 1e-10, relative, down to 1e-300; `logsf` and `logcdf` go further.
    Every method that takes a value or a probability broadcasts over it.

    Parameters
    ----------
    weights : array of shape (n,)
        The wᵢ: real, finite, of either sign, and not all zero. For complex data, give each eigenvalue λ as λ/2 twice.

    Attributes
    ----------
    weights : array of shape (n,)
        A read-only copy.

    Examples
    --------
    Two weights of ½ give the exponential distribution:

    >>> GeneralizedChi2([0.5, 0.5]).sf([1, 2]).round(4).tolist()
    [0.3679, 0.1353]
    """

    def __init__(self, weights: ArrayLike) -> None:
        if np.iscomplexobj(weights):
            raise ValueError("weights must be real; for complex data, an eigenvalue λ is two weights λ/2")
        self.weights = np.array(weights, dtype=float, ndmin=1)
        self.weights.flags.writeable = False
        if self.weights.ndim != 1:
            raise ValueError(f"weights must be one-dimensional, not of shape {self.weights.shape}")
        if not np.isfinite(self.weights).all():
            raise ValueError("weights must be finite, and these hold NaN or infinity")
        if not self.weights.any():
            raise ValueError("weights must hold at least one non-zero value")
        self._values, counts = np.unique(self.weights[self.weights != 0], return_counts=True)
        self._counts = counts.astype(float)

    def __repr__(self) -> str:
        return f"GeneralizedChi2({self.weights.size} weights, mean={self.mean():.6g}, std={self.std():.6g})"

    def mean(self) -> float:
        """Return the mean of D.

        Returns
        -------
        float
            Σ wᵢ.

        Examples
        --------
        >>> GeneralizedChi2([2, -1]).mean()
        1.0
        """
        return float(self._counts @ self._values)

    def var(self) -> float:
        """Return the variance of D.

        Returns
        -------
        float
            2 Σ wᵢ².

        Examples
        --------
        >>> GeneralizedChi2([2, -1]).var()
        10.0
        """
        return 2 * float(self._counts @ self._values**2)

    def std(self) -> float:
        """Return the standard deviation of D.

        Returns
        -------
        float
            The square root of `var`.

        Examples
        --------
        >>> GeneralizedChi2([1, -1]).std()
        2.0
        """
        largest = float(np.abs(self._values).max())
        return largest * math.sqrt(2 * float(self._counts @ (self._values / largest) ** 2))

    @overload
    def sf(self, x: float) -> float: ...
    @overload
    def sf(self, x: ArrayLike) -> Array: ...
    def sf(self, x: ArrayLike) -> float | Array:
        """Return the survival function P(D > x), which is the p-value of x.

        Parameters
        ----------
        x : float or array
            Values of D.

        Returns
        -------
        float or array
            Of the shape of `x`.

        Examples
        --------
        >>> print(f"{GeneralizedChi2([0.5, 0.5]).sf(100):.4g}")
        3.72e-44
        """
        return np.exp(self.logsf(x))

    @overload
    def cdf(self, x: float) -> float: ...
    @overload
    def cdf(self, x: ArrayLike) -> Array: ...
    def cdf(self, x: ArrayLike) -> float | Array:
        """Return the cumulative distribution function P(D ≤ x).

        Parameters
        ----------
        x : float or array
            Values of D.

        Returns
        -------
        float or array
            Of the shape of `x`.

        Examples
        --------
        >>> print(f"{GeneralizedChi2([0.5, 0.5]).cdf(1):.4g}")
        0.6321
        """
        return np.exp(self.logcdf(x))

    @overload
    def logsf(self, x: float) -> float: ...
    @overload
    def logsf(self, x: ArrayLike) -> Array: ...
    def logsf(self, x: ArrayLike) -> float | Array:
        """Return ln P(D > x), also where the probability itself underflows.

        Parameters
        ----------
        x : float or array
            Values of D.

        Returns
        -------
        float or array
            Of the shape of `x`.

        Examples
        --------
        >>> print(f"{GeneralizedChi2([0.5, 0.5]).logsf(5000):.4g}")
        -5000
        """
        return _broadcast(lambda point: Tail(self, point).log_sf, x, "x")

    @overload
    def logcdf(self, x: float) -> float: ...
    @overload
    def logcdf(self, x: ArrayLike) -> Array: ...
    def logcdf(self, x: ArrayLike) -> float | Array:
        """Return ln P(D ≤ x), also where the probability itself underflows.

        Parameters
        ----------
        x : float or array
            Values of D.

        Returns
        -------
        float or array
            Of the shape of `x`.

        Examples
        --------
        >>> print(f"{GeneralizedChi2([0.5, 0.5]).logcdf(1):.4g}")
        -0.4587
        """
        return _broadcast(lambda point: Tail(self, point).log_cdf, x, "x")

    @overload
    def pdf(self, x: float) -> float: ...
    @overload
    def pdf(self, x: ArrayLike) -> Array: ...
    def pdf(self, x: ArrayLike) -> float | Array:
        """Return the probability density at x.

        Parameters
        ----------
        x : float or array
            Values of D.

        Returns
        -------
        float or array
            Of the shape of `x`.

        Examples
        --------
        >>> print(f"{GeneralizedChi2([0.5, 0.5]).pdf(2):.4g}")
        0.1353
        """
        return _broadcast(self._density, x, "x")

    @overload
    def isf(self, q: float) -> float: ...
    @overload
    def isf(self, q: ArrayLike) -> Array: ...
    def isf(self, q: ArrayLike) -> float | Array:
        """Return the x with P(D > x) = q: the threshold for a false-alarm probability q.

        Parameters
        ----------
        q : float or array
            Probabilities, from 0 to 1.

        Returns
        -------
        float or array
            Of the shape of `q`.

        Examples
        --------
        >>> print(f"{GeneralizedChi2([0.5, 0.5]).isf(0.01):.4g}")
        4.605
        """
        return _broadcast(lambda probability: self._quantile(probability, 1), q, "q")

    @overload
    def ppf(self, q: float) -> float: ...
    @overload
    def ppf(self, q: ArrayLike) -> Array: ...
    def ppf(self, q: ArrayLike) -> float | Array:
        """Return the quantile x with P(D ≤ x) = q.

        Parameters
        ----------
        q : float or array
            Probabilities, from 0 to 1.

        Returns
        -------
        float or array
            Of the shape of `q`.

        Examples
        --------
        >>> print(f"{GeneralizedChi2([0.5, 0.5]).ppf(0.5):.4g}")
        0.6931
        """
        return _broadcast(lambda probability: self._quantile(probability, -1), q, "q")

    @overload
    def rvs(self, size: None = None, random_state: _Seed = None) -> float: ...
    @overload
    def rvs(self, size: int | tuple[int, ...], random_state: _Seed = None) -> Array: ...
    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: _Seed = None) -> float | Array:
        """Draw samples of D.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result. The default is one number.
        random_state : int, numpy.random.Generator or numpy.random.RandomState, optional
            A seed, or the generator to draw from.

        Returns
        -------
        float or array
            Of the shape `size`.

        Examples
        --------
        >>> GeneralizedChi2([2, -1]).rvs(1000, random_state=0).shape
        (1000,)
        """
        rng = random_state if isinstance(random_state, np.random.RandomState) else np.random.default_rng(random_state)
        return sum(value * rng.chisquare(count, size) for value, count in zip(self._values, self._counts, strict=True))

    def _side(self, sign: int) -> tuple[Array, Array]:
        """Return the sorted weights of sign · D and how often each occurs."""
        return sign * self._values[::sign], self._counts[::sign]

    def _density(self, x: float) -> float:
        if x == 0:
            total = self._counts.sum()
            one_sign = self._values[0] * np.sign(self._values[-1]) > 0
            if total == 1 or (total == 2 and not one_sign):
                return math.inf
            if one_sign:
                return 0.0 if total > 2 else 0.5 / float(np.prod(np.abs(self._values) ** (self._counts / 2)))
        contour = Tail(self, x, density=True).contour
        return 0.0 if contour is None else float(np.exp(contour.log_density))

    def _quantile(self, q: float, sign: int) -> float:
        """Return the x with P(sign · D > sign · x) = q."""
        if not 0 <= q <= 1:
            raise ValueError(f"a probability must lie between 0 and 1, not {q}")
        if q > 0.5:
            q, sign = 1 - q, -sign
        values, counts = self._side(sign)
        top, log_q = float(values[-1]), math.log(q) if q else -math.inf
        if q == 0:
            return sign * math.inf if top > 0 else 0.0

        def excess(x: float) -> float:
            tail = Tail(self, sign * x)
            return (tail.log_sf if sign > 0 else tail.log_cdf) - log_q

        below = sign * self.mean() - 1.01 * self.std()  # a median lies within one deviation of the mean
        if top < 0:
            # The tail ends at zero as a power of x, which also bounds it from above.
            half = counts.sum() / 2
            nearest = (log_q + gammaln(half + 1) + 0.5 * float(counts @ np.log(-2 * values))) / half
            if nearest < -708:
                return -sign * math.exp(nearest)
            root = brentq(lambda v: excess(-math.exp(v)), nearest - 0.1, math.log(-below), xtol=1e-15)
            return -sign * math.exp(root)
        # The bound of Laurent and Massart for the positive weights alone.
        positive = np.maximum(values, 0) / top
        above = counts @ positive + 2 * math.sqrt(-log_q * (counts @ positive**2)) - 2 * log_q
        ends = math.asinh(below / top), math.asinh(above)
        return sign * top * math.sinh(brentq(lambda v: excess(top * math.sinh(v)), *ends, xtol=1e-15))


class Tail:
    """Both tail probabilities at one point. The one beyond the mean is integrated; the other is its complement."""

    def __init__(self, distribution: GeneralizedChi2, x: float, density: bool = False) -> None:
        self.sign = 1 if x >= distribution.mean() else -1
        values, counts = distribution._side(self.sign)
        x = self.sign * float(x)
        beyond_support = x == math.inf or (values[-1] < 0 <= x)
        self.contour: Contour | None = None if beyond_support else upper_contour(values, counts, x, density)
        outer = -math.inf if self.contour is None else self.contour.log_tail
        inner = math.log1p(-math.exp(outer))
        self.log_sf, self.log_cdf = (outer, inner) if self.sign > 0 else (inner, outer)
        # How much a relative change of the integrated tail changes P(D > x), relatively.
        self.leverage = 1.0 if self.sign > 0 else math.exp(outer - inner)

    @property
    def sigma(self) -> float:
        return gaussian_sigma(self.log_sf, self.log_cdf)

    def gradient(self, weights: Array) -> tuple[Array, float]:
        """Return the derivatives of log P(D > x) by each of `weights`, and by x."""
        if self.contour is None:
            return np.zeros_like(weights), 0.0
        hazard = float(self.contour.average(self.contour.points))
        return self.leverage * self.contour.tail_gradient(self.sign * weights), -self.leverage * hazard


def gaussian_sigma(log_sf: float, log_cdf: float) -> float:
    """Return the one-sided Gaussian equivalent of a p-value, from whichever of its two tails is smaller."""
    return float(-ndtri_exp(log_sf) if log_sf < log_cdf else ndtri_exp(log_cdf))


def _broadcast(function: Callable[[float], float], argument: ArrayLike, name: str) -> float | Array:
    if np.iscomplexobj(argument):
        raise ValueError(f"{name} must be real; take the real part of z†Qz")
    points = np.asarray(argument, dtype=float)
    if np.isnan(points).any():
        raise ValueError(f"{name} holds NaN")
    return np.array([function(point) for point in points.ravel().tolist()]).reshape(points.shape)[()]
