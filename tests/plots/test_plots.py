"""Each plot draws the right numbers on the axes that it is given."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

from enterprise_npmv import EmpiricalNull, Hypotheses, plots

# NP for C = 2N in four dimensions is a plain χ² with four degrees of freedom.
CHI2 = Hypotheses.from_covariances(np.eye(4), 2 * np.eye(4), [2, 2])


@pytest.fixture
def ax():
    return Figure().subplots()


def test_the_null_plot_has_exact_gaussian_and_empirical_tails(ax):
    empirical = EmpiricalNull(statistic="np", settings={}, method="phase_shift", value=3.0, samples=np.array([2, 0, 1]))
    assert plots.plot_null(CHI2, "np", 3.0, empirical, ax) is ax and ax.get_yscale() == "log"
    exact, gaussian, steps, observed = (line.get_data() for line in ax.lines[:4])
    assert_allclose(exact[1], stats.chi2(4).sf(4 + np.sqrt(8) * exact[0]), rtol=1e-9)
    assert_allclose(gaussian[1], stats.norm.sf(gaussian[0]))
    assert_allclose(steps, [[0, 1, 2], [1, 2 / 3, 1 / 3]])
    assert observed[0] == [3, 3]


@pytest.mark.parametrize("log", [False, True])
def test_the_roc_plot_has_the_false_alarm_probability_across(ax, log):
    assert plots.plot_roc(CHI2.roc("np"), ax, log=log) is ax
    fap, power = ax.lines[0].get_data()
    assert_allclose(power, stats.chi2(4).sf(stats.chi2(4).isf(fap) / 2), rtol=1e-8)
    assert ax.get_xscale() == ("log" if log else "linear")


def test_marginalized_plots_mark_the_means(stat, chain):
    run, (left, right) = stat.detect_marginalized(chain.raw, N=20, seed=0), Figure().subplots(1, 2)
    assert_allclose(plots.plot_marginalized_values(run, left).lines[0].get_xdata(), run.values.mean())
    assert_allclose(plots.plot_marginalized_p_values(run, right).lines[0].get_xdata(), np.log10(run.p_values.mean()))


def test_pairs_are_binned_with_inverse_variance_weights(ax):
    xi, rho, sig = np.radians([100, 10, 20, 120]), np.array([2.0, 4, 8, 6]), np.array([2.0, 2, 4, 2])
    assert plots.plot_correlations(xi, rho, sig, ax, squared_amplitude=2, bins=2) is ax
    points, _, (bars,) = ax.containers[0]
    assert_allclose(points.get_xydata(), [[12, 2.4], [110, 2]])
    assert_allclose([np.ptp(bar[:, 1]) / 2 for bar in bars.get_segments()], [1.25**-0.5, 2**-0.5])
    assert_allclose(ax.lines[1].get_ydata()[[0, -1]], [0.5, 0.25])
