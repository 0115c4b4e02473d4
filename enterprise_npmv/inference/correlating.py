"""The pair correlations of `OptimalStatistic`."""

from typing import Any

from .._types import Array, Params
from ..pairs.covariance import MAX_PULSARS, check_pulsar_count
from ..pairs.estimates import PairEstimates, pair_correlations
from ..pairs.patterns import pattern_label
from ..pairs.spectrum import estimate_spectrum
from ..pta.parameters import Values
from ..runs.settings import recorded_params
from ..runs.threads import single_blas_thread
from ..theory.correlations import separations
from .detecting import Detecting
from .pairs import Pairs
from .results.correlations import Spectrum

__all__ = ["Correlating"]


class Correlating(Detecting):
    """The part of `OptimalStatistic` that measures correlations."""

    def pairs(self, params: Params, *, max_pulsars: int = MAX_PULSARS) -> Pairs:
        """Measure the correlation of every pair of pulsars, with the covariance between pairs.

        Parameters
        ----------
        params : dict
            The values of the model's parameters.
        max_pulsars : int
            Larger arrays are refused, because memory grows as the fourth power of the pulsars: 2 GiB for 150.

        Returns
        -------
        Pairs
            `names`, `xi`, `rho`, `sig` and `covariance`, and the methods `fit` and `binned`.

        Examples
        --------
        >>> pairs = stat.pairs(params)
        >>> pairs.fit("hd").amplitudes, pairs.binned(15).chi_squared
        """
        analysis = self._analysis()
        check_pulsar_count(len(analysis.positions), max_pulsars)
        values = self._model.parameters.resolve(params)
        estimates = PairEstimates(*analysis.draw(values, "curn"), analysis.correlation)
        return Pairs(analysis, estimates, self._fixed_settings(values))

    def spectrum(self, params: Params, *, narrowband: bool = False, pair_covariance: bool = True) -> Spectrum:
        """Estimate the correlated power at each frequency of the common process.

        Parameters
        ----------
        params : dict
            The values of the model's parameters.
        narrowband : bool
            False allows for the power that leaks in from the other frequencies, if they follow the model's spectrum.
            True treats each frequency as the only one with correlated power.
        pair_covariance : bool
            False takes the pairs as independent, which makes the errors too small where the background is strong.

        Returns
        -------
        Spectrum
            `frequencies`, and at each the `power`, its `errors` and the `model_power`, in s² like enterprise's φ.

        Examples
        --------
        >>> spectrum = stat.spectrum(params)
        >>> spectrum.power / spectrum.errors
        """
        analysis, values = self._analysis(), self._model.parameters.resolve(params)
        with single_blas_thread():
            draw = analysis.draw(values, "curn")
            power, errors, model_power = estimate_spectrum(*draw, analysis.correlation, narrowband, pair_covariance)
        return Spectrum(
            settings=self._fixed_settings(values),
            orf=pattern_label(analysis.pattern),
            pair_covariance=bool(pair_covariance),
            narrowband=bool(narrowband),
            frequencies=self._model.frequencies[::2].copy(),
            power=power,
            errors=errors,
            model_power=model_power,
        )

    def pair_correlations(self, params: Params) -> tuple[Array, Array, Array]:
        """Return the `xi`, `rho` and `sig` of `pairs` alone, for an array of any size.

        Parameters
        ----------
        params : dict
            The values of the model's parameters.

        Returns
        -------
        xi, rho, sig : ndarray
            Each pair's angle in radians, its correlation in units of the model's own spectrum, and that one's error.

        Examples
        --------
        >>> plots.plot_correlations(*stat.pair_correlations(params))
        """
        analysis = self._analysis()
        X, Z, spectrum = analysis.draw(self._model.parameters.resolve(params), "curn")
        return separations(analysis.positions), *pair_correlations(X, Z, spectrum)

    def _fixed_settings(self, values: Values) -> dict[str, Any]:
        return {"pulsars": list(self._model.names), "signal": self._model.signal, "params": recorded_params(values)}
