"""The pair correlations of `OptimalStatistic`."""

from .._types import Array, Params
from ..pairs.estimates import pair_correlations
from ..theory.correlations import separations
from .detecting import Detecting

__all__ = ["Correlating"]


class Correlating(Detecting):
    """The part of `OptimalStatistic` that measures correlations."""

    def pair_correlations(self, params: Params) -> tuple[Array, Array, Array]:
        """Return the pairs' xi, rho and sig in units of the model's own spectrum, so that rho estimates Γ itself."""
        analysis = self._analysis()
        X, Z, spectrum = analysis.draw(self._model.parameters.resolve(params), "curn")
        return separations(analysis.positions), *pair_correlations(X, Z, spectrum)
