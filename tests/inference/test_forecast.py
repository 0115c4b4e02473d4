"""`forecast_calibrated` as users call it."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from benchmarks.significance import twelve_pulsars
from enterprise_npmv import FIVE_SIGMA, OptimalStatistic, load_results

from ..posterior.reduced import amplitudes_only

OPTIONS = {"N": 54, "seed": 0, "progress": False}  # more than the first round, from which the later ones learn


@pytest.fixture(scope="module")
def model(small):
    stat, pta = amplitudes_only(small)
    return stat, dict.fromkeys(pta.param_names, -14.0)


@pytest.fixture(scope="module")
def fitted(model, tmp_path_factory):
    checkpoint = tmp_path_factory.mktemp("forecast") / "run.jsonl"
    return model[0].forecast_calibrated(model[1], checkpoint=checkpoint, **OPTIONS), checkpoint


def assert_same(first, second):
    for name in ("replica_sigmas", "replica_noise", "log_weights", "log_ratios"):
        assert_array_equal(getattr(first, name), getattr(second, name))


def test_with_nothing_to_refit_the_curves_are_the_exact_ones():
    psrs, pta, params = twelve_pulsars()
    stat = OptimalStatistic(psrs, pta=pta, gamma_common=None)
    outlook = stat.forecast_calibrated(params, N=500, seed=0, fixed=list(params), progress=False)
    faps = stats.norm.sf([2.2, 3, 4, 5])
    exact = {name: stat.hypotheses(params).detection_probability(name, faps) for name in ("dfcc", "npmv")}
    for name, own in exact.items():
        value, error = outlook.detection_probability(name, faps)
        assert (np.abs(value - own) < 3 * error).all() and (error < 0.2 * own).all()
        assert_allclose(outlook.known_noise(name, faps), own, rtol=1e-4)
    value, error = outlook.gain("npmv", faps)
    assert (np.abs(value - (exact["npmv"] / exact["dfcc"] - 1)) < 3 * error).all() and (error < 0.15).all()
    assert outlook.held == sorted(params)


def test_workers_do_not_change_the_numbers(model, fitted):
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert_same(model[0].forecast_calibrated(model[1], executor=pool, **OPTIONS), fitted[0])


def test_a_run_resumes_before_its_first_round_has_ended(model, fitted, tmp_path):
    lines = fitted[1].read_text().splitlines(keepends=True)
    (tmp_path / "cut.jsonl").write_text("".join(lines[:-9]))
    assert_same(model[0].forecast_calibrated(model[1], checkpoint=tmp_path / "cut.jsonl", **OPTIONS), fitted[0])


def test_a_checkpoint_of_another_truth_is_refused(model, fitted):
    with pytest.raises(ValueError, match="checkpoint"):
        model[0].forecast_calibrated(model[1] | {"gw_log10_A": -14.2}, checkpoint=fitted[1], **OPTIONS)


def test_the_result_saves_and_loads(fitted, tmp_path):
    fitted[0].save(tmp_path / "forecast.json")
    loaded = load_results(tmp_path / "forecast.json")
    assert_same(loaded, fitted[0])
    assert loaded.to_dict() == fitted[0].to_dict()


def test_a_threshold_that_few_replicas_reach_is_marked(fitted):
    assert not fitted[0].is_reliable("npmv", FIVE_SIGMA)
    with pytest.warns(UserWarning, match="cannot be trusted"):
        assert np.isfinite(fitted[0].gain("npmv", FIVE_SIGMA)).all()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"gw_log10_A": -10.0}, {}, "gw_log10_A outside the PTA's priors"),
        ({}, {"fixed": ["gw_log10_B"]}, "gw_log10_B"),
        ({}, {"statistic": "npcc"}, "NPCC"),
        ({}, {"N": 0}, "N must"),
    ],
)
def test_bad_input_is_refused(model, change, options, message):
    with pytest.raises(ValueError, match=message):
        model[0].forecast_calibrated(model[1] | change, **OPTIONS | options)
