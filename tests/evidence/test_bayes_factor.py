"""`bayes_factor` against evidences on a grid, and what it does with a chain that it should not trust."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import enterprise_npmv as npmv
from enterprise_npmv import Chain, OptimalStatistic, plots
from enterprise_npmv.runs.runner import Runner
from enterprise_npmv.workflows import evidence
from enterprise_npmv.workflows.chain_rows import Selection

from ..models import BASE, MODELS, build, common, draw
from . import grids

ROWS = 1000
QUIET = {"seed": 0, "progress": False}


def case(small, orf, seed, checkpoint=None):
    stat, psrs = grids.simulated(small, orf, seed)
    curn, correlated = (grids.model(psrs, small.noise, pattern) for pattern in (None, orf))
    null_evidence = grids.integrate(curn, 18)[0]
    log_evidence, mean, spread = grids.integrate(correlated, 18)
    chain = stat.sample_noise(ROWS, **QUIET)
    odds = stat.bayes_factor(chain, N=ROWS, checkpoint=checkpoint, **QUIET)
    return SimpleNamespace(**locals(), expected=log_evidence - null_evidence)


@pytest.fixture(scope="module")
def even(small):
    return case(small, grids.hellings_downs, 0)


@pytest.fixture(scope="module")
def uneven(small, tmp_path_factory):
    """A dipole moves the posterior far enough to need a bridge, and ln BF is 51."""
    return case(small, grids.near_dipole, 1, tmp_path_factory.mktemp("bridge") / "run.jsonl")


@pytest.mark.parametrize("name", ["even", "uneven"])
def test_the_bayes_factor_and_the_posterior_are_those_of_the_grid(name, request):
    known = request.getfixturevalue(name)
    odds = known.odds
    assert odds.is_reliable and odds.is_bridged == (name == "uneven")
    assert abs(odds.log_value - known.expected) < 3 * odds.log_value_error < 0.4
    assert odds.posterior.names == ["gw_gamma", "gw_log10_A"] and odds.posterior.weights is None
    assert_array_equal(odds.power_law, odds.posterior.samples[:, ::-1])
    assert (np.abs(odds.power_law.mean(axis=0) - known.mean) < 3.5 * known.spread / odds.effective_draws**0.5).all()
    assert_allclose(odds.power_law.std(axis=0), known.spread, rtol=0.2)


def test_the_amplitude_is_given_as_papers_give_it(even):
    odds = replace(even.odds, power_law=np.column_stack([np.log10(np.linspace(1, 3, 101) * 1.2e-15), np.full(101, 3)]))
    assert_allclose(odds.amplitude, [2.4e-15, 1.32e-15, 3.48e-15])
    assert_allclose(odds.omega_gw.median, 7.4e-9, rtol=0.01)  # 2π²f²A² / 3H₀²
    assert odds.gamma == (3, 3, 3)


def test_given_rows_are_only_averaged_and_uneven_ones_are_not_trusted(uneven):
    rows = np.arange(100)[::-1]
    with pytest.warns(UserWarning, match=r"not reliable: the weights of 100 distinct rows .* Raise N.* given rows"):
        odds = uneven.stat.bayes_factor(uneven.chain, rows=rows, progress=False)
    draws = [dict(zip(uneven.chain.names, row, strict=True)) for row in uneven.chain.samples[rows]]
    ratios = np.exp([uneven.correlated.get_lnlikelihood(one) - uneven.curn.get_lnlikelihood(one) for one in draws])
    assert not odds.is_reliable and not odds.is_bridged and "NOT RELIABLE" in repr(odds)
    assert_allclose([odds.value, *odds.weights], [ratios.mean(), *ratios / ratios.sum()], rtol=1e-5)
    assert_allclose(odds.effective_draws, ratios.sum() ** 2 / (ratios @ ratios), rtol=1e-5)


def test_more_draws_than_the_chain_has_rows_add_nothing(even):
    odds = even.stat.bayes_factor(even.chain, N=3 * ROWS, **QUIET)
    assert_allclose([odds.log_value, odds.effective_draws], [even.odds.log_value, even.odds.effective_draws])
    assert_allclose(odds.log_value_error, even.odds.log_value_error, rtol=0.25)


def test_a_chain_that_barely_moves_is_not_trusted(even):
    slow = Chain(even.chain.samples[np.argsort(even.odds.log_ratios)], even.chain.names)
    with pytest.warns(UserWarning, match=r"worth only \d+ independent draws"):
        odds = even.stat.bayes_factor(slow, N=ROWS, **QUIET)
    assert not odds.is_reliable and odds.log_value_error > 3 * even.odds.log_value_error


def test_weights_and_a_placeholder_for_the_likelihood_do_not_make_a_slow_chain_independent(even):
    samples = even.chain.samples[np.argsort(even.odds.log_ratios)]
    slow = Chain(samples, even.chain.names, log_likelihood=np.zeros(ROWS), weights=1 + np.arange(ROWS) % 2)
    with pytest.warns(UserWarning, match=r"worth only \d+ independent draws"):
        assert not even.stat.bayes_factor(slow, N=150, **QUIET).is_reliable


def test_a_chain_that_did_not_converge_marks_the_result_and_its_posterior(even):
    chain = Chain(even.chain.samples, even.chain.names, diagnostics={"converged": False})
    with pytest.warns(UserWarning, match="the Bayes factor is not reliable: the chain had not converged"):
        odds = even.stat.bayes_factor(chain, N=60, **QUIET)
    assert not odds.is_reliable and "unconverged" in odds.chain_doubts
    assert odds.posterior.diagnostics["converged"] is False


def test_a_calibration_knows_a_chain_as_the_bayes_factor_does(even, small):
    samples = even.chain.samples[:60]
    logs = [even.correlated.get_lnlikelihood(dict(zip(even.chain.names, row, strict=True))) for row in samples]
    for chain in (even.odds.posterior, Chain(samples, even.chain.names, log_likelihood=np.array(logs))):
        with pytest.raises(ValueError, match=r"the calibration needs a chain of the CURN model.* correlated model"):
            even.stat.detect_calibrated(chain, N=2, **QUIET)
    psrs = even.psrs[:2]
    stat = OptimalStatistic(psrs, pta=grids.model(psrs, small.noise), gamma_common=None)
    with pytest.warns(UserWarning) as caught:
        detection = stat.detect_calibrated(even.chain, N=2, **QUIET)
    assert any("records is not this PTA's under CURN" in str(warning.message) for warning in caught)
    assert detection.chain_doubts.keys() == {"other_model", "other_pulsars"}


def test_upstreams_methods_warn_of_their_chain(even):
    with pytest.warns(UserWarning, match="correlated"):
        even.stat.compute_noise_marginalized_os(even.odds.posterior, N=2)
    with pytest.warns(UserWarning, match="only one distinct row"):
        even.stat.compute_noise_marginalized_os(even.chain.samples[:1], even.chain.names, N=2)
    stuck = Chain(even.chain.samples, even.chain.names, log_posterior=np.zeros(ROWS), diagnostics={"converged": False})
    with pytest.warns(UserWarning, match="had not converged"):
        even.stat.compute_noise_maximized_os(stuck)


def test_a_nested_samplers_rows_count_by_their_weights(even):
    points = np.random.default_rng(0).uniform(*np.transpose(list(grids.RANGES.values())), (1500, 2))
    logs = np.array([even.curn.get_lnlikelihood(dict(zip(grids.RANGES, point, strict=True))) for point in points])
    order = np.argsort(logs)
    chain = Chain(
        points[order], list(grids.RANGES), log_likelihood=logs[order], weights=np.exp(logs - logs.max())[order]
    )
    odds = even.stat.bayes_factor(chain, N=199, **QUIET)
    assert odds.is_reliable and abs(odds.log_value - even.expected) < 3 * odds.log_value_error < 0.15


@pytest.mark.filterwarnings("ignore:the noise model does not fit")
def test_a_chain_of_another_posterior_is_not_bridged(uneven):
    lowest = [grids.RANGES[name][0] for name in uneven.chain.names]
    shifted = Chain(np.maximum(uneven.chain.samples - [0.5, 0.05], lowest), uneven.chain.names)
    with pytest.warns(UserWarning, match="does not follow this PTA's CURN posterior"):
        odds = uneven.stat.bayes_factor(shifted, N=400, **QUIET)
    assert not odds.is_reliable and not odds.is_bridged


def test_a_chain_with_parameters_that_the_sampler_cannot_move_is_reweighted(small):
    psrs = small.psrs[:3]
    pta = build(MODELS["dip"](), psrs, small.noise)
    chain = Chain([list(draw(pta, seed).values()) for seed in range(12)], pta.param_names)
    with pytest.warns(UserWarning) as caught:
        odds = OptimalStatistic(psrs, pta=pta).bayes_factor(chain, N=240, **QUIET)
    assert any("which the sampler cannot" in str(warning.message) for warning in caught) and not odds.is_bridged


def test_the_correlated_posterior_is_refused_as_a_chain_even_from_its_folder(even, tmp_path):
    even.odds.posterior.save(tmp_path)
    for chain in (even.odds.posterior, tmp_path):
        with pytest.raises(ValueError, match=r"needs a chain of the CURN model.* of the correlated model"):
            even.stat.bayes_factor(chain, **QUIET)


@pytest.mark.parametrize("column", ["log_likelihood", "log_posterior"])
@pytest.mark.filterwarnings("error:the Bayes factor")
def test_a_chain_is_known_by_the_likelihood_that_it_records(even, column):
    samples = even.chain.samples[:60]
    stat = OptimalStatistic(even.psrs, pta=even.correlated)

    def recording(pta):
        logs = [pta.get_lnlikelihood(dict(zip(even.chain.names, row, strict=True))) for row in samples]
        return Chain(samples, even.chain.names, **{column: np.array(logs)})

    with pytest.raises(ValueError, match="records is the correlated model's"):
        stat.bayes_factor(recording(even.correlated), N=60, **QUIET)
    assert stat.bayes_factor(recording(even.curn), N=60, **QUIET).is_reliable
    with pytest.warns(UserWarning, match="a chain sampled with it gives a wrong result"):
        stat.bayes_factor(Chain(samples, even.chain.names), N=60, **QUIET)


@pytest.mark.parametrize(("scatter", "is_reliable"), [(0, True), (0.1, False)])
@pytest.mark.filterwarnings("ignore:the Bayes factor")
def test_another_likelihood_is_noticed_however_little_it_varies_unless_it_is_constant(even, scatter, is_reliable):
    samples = even.chain.samples[:60]
    logs = scatter * np.random.default_rng(0).standard_normal(60)
    stat = OptimalStatistic(even.psrs, pta=even.curn)
    chain = Chain(samples, even.chain.names, log_likelihood=logs)
    assert stat.bayes_factor(chain, N=60, **QUIET).is_reliable == is_reliable


def test_a_chain_that_was_sampled_with_other_pulsars_is_not_trusted(even, small):
    psrs = even.psrs[:2]
    stat = OptimalStatistic(psrs, pta=grids.model(psrs, small.noise), gamma_common=None)
    with pytest.warns(UserWarning, match="records is not this PTA's under CURN"):
        assert not stat.bayes_factor(even.chain, N=60, **QUIET).is_reliable


@pytest.mark.filterwarnings("error:the Bayes factor")
def test_a_placeholder_for_the_likelihood_casts_no_doubt(even):
    chain = Chain(even.chain.samples, even.chain.names, log_likelihood=np.zeros(ROWS))
    assert even.stat.bayes_factor(chain, N=60, **QUIET).is_reliable


@pytest.mark.filterwarnings("ignore:the Bayes factor is not reliable", "ignore:the noise model does not fit")
def test_a_draw_without_common_power_has_a_ratio_of_one(even):
    samples = even.chain.samples[:4].copy()
    samples[1, 1] = -40
    with pytest.warns(UserWarning, match="silent_draws"):
        odds = even.stat.bayes_factor(Chain(samples, even.chain.names), rows=range(4), progress=False)
    assert odds.silent_draws == 1
    assert_allclose(odds.log_ratios, even.odds.log_ratios[:4] * [1, 0, 1, 1])


def test_workers_and_a_resumed_checkpoint_give_the_same_bridge(uneven, tmp_path):
    checkpoint = tmp_path / "run.jsonl"
    lines = uneven.checkpoint.read_text().splitlines(keepends=True)
    checkpoint.write_text("".join(lines[:2] + lines[5:-3]))  # some rows and some walks are left to do
    with ThreadPoolExecutor(2) as pool:
        resumed = uneven.stat.bayes_factor(uneven.chain, N=ROWS, executor=pool, checkpoint=checkpoint, progress=False)
    assert resumed.to_dict() == uneven.odds.to_dict()
    assert len(checkpoint.read_text().splitlines()) == len(lines)


def test_a_quick_run_leaves_out_the_walks_and_shares_the_checkpoint(uneven):
    selection = Selection(uneven.chain, None, ROWS, None, None, None, 0)
    runner = Runner(None, uneven.checkpoint, False)
    with pytest.warns(UserWarning, match="a quick run leaves it out"):
        odds = evidence.bayes_factor(uneven.stat._analysis(), selection, runner, may_bridge=False)
    assert not odds.is_bridged and not odds.is_reliable
    assert_array_equal(odds.log_ratios, uneven.odds.log_ratios)


def test_a_saved_result_opens_whole_and_a_damaged_one_does_not(uneven, tmp_path):
    odds = replace(uneven.odds, log_value=800.0)  # the factor itself overflows
    odds.save(tmp_path / "odds.json")
    loaded = npmv.load_results(tmp_path / "odds.json")
    assert loaded.to_dict() == odds.to_dict() and loaded.value == np.inf
    brought = {name: uneven.chain.diagnostics[name] for name in ("pulsars", "Tspan")}
    assert loaded.posterior.diagnostics == {"model": "correlated", "orf": odds.settings["orf"]} | brought
    for damage in ({"is_reliable": "false"}, {"log_dropout_errors": {}}, {"rows": [1]}, {"log_value": None}):
        document = json.loads((tmp_path / "odds.json").read_text())
        document["statistics"]["np"] |= damage
        (tmp_path / "damaged.json").write_text(json.dumps(document))
        with pytest.raises(ValueError, match="damaged"):
            npmv.load_results(tmp_path / "damaged.json")


@pytest.mark.filterwarnings("ignore:the Bayes factor is not reliable", "ignore:the noise model does not fit")
def test_only_a_power_law_has_an_amplitude(small):
    pta = build(BASE + common(psd="turnover"), small.psrs[:3], small.noise)
    chain = Chain([list(draw(pta, 0).values())], pta.param_names)
    odds = OptimalStatistic(small.psrs[:3], pta=pta).bayes_factor(chain, N=3, **QUIET)
    assert odds.amplitude is odds.gamma is odds.omega_gw is None
    with pytest.raises(ValueError, match="not a power law"):
        plots.plot_posterior(odds)


def test_the_contours_of_a_gaussian_hold_68_and_95_percent(even):
    normals = np.random.default_rng(0).standard_normal((2, 2000, 2))
    first, second = normals * [0.1, 0.3] + [-14, 3]
    odds = replace(even.odds, curn_power_law=first, power_law=second - [0, 1], effective_draws=2000)
    ax = plots.plot_posterior(odds, Figure().subplots())
    for contours, centre in zip(ax.collections, ([3, -14], [2, -14]), strict=True):
        radii = [np.median(np.hypot(*((path.vertices - centre) / [0.3, 0.1]).T)) for path in contours.get_paths()]
        assert_allclose(radii, np.sqrt(stats.chi2(2).ppf([0.95, 0.68])), rtol=0.06)
    assert ax.lines[-1].get_xdata()[0] == 13 / 3 < ax.get_xlim()[1]


def test_with_a_fixed_index_the_amplitudes_density_is_drawn(even):
    draws = np.column_stack([np.random.default_rng(0).normal(-14, 0.1, 2000), np.full(2000, 13 / 3)])
    ax = plots.plot_posterior(replace(even.odds, curn_power_law=draws, power_law=draws), Figure().subplots())
    amplitudes, density = ax.lines[1].get_data()
    assert_allclose(density, stats.norm(-14, 0.1).pdf(amplitudes), atol=0.25)


def test_the_dropout_plot_ranks_the_pulsars_and_keeps_both_ends_of_a_long_list(even):
    logs = {f"P{number}": float(number) for number in np.random.default_rng(0).permutation(200)}
    odds = replace(even.odds, log_dropout_factors=logs, log_dropout_errors=dict.fromkeys(logs, 0.5))
    ax = plots.plot_dropout(odds, Figure().subplots())
    labels = dict(zip(ax.get_yticks(), (label.get_text() for label in ax.get_yticklabels()), strict=True))
    values, places = ax.containers[0][0].get_data()
    assert [labels[place] for place in places] == [f"P{value:.0f}" for value in values]
    assert (values[0], values[-1]) == (199, 0) and f"{200 - len(values)} more" in labels.values()


def test_the_command_samples_a_chain_and_prints_and_saves_what_the_library_gives(small_files, command, tmp_path):
    files = ["--output", tmp_path / "odds.json", "--plot", tmp_path / "odds.png"]
    model = [small_files / "pulsars", "--noise", small_files / "noise.json"]
    printed = command("evidence", *model, "--draws", 150, "--seed", 1, *files).out
    odds = npmv.load_results(tmp_path / "odds.json")
    stat = OptimalStatistic(
        psrs := npmv.read_pulsars(model[0]), pta=npmv.default_model(psrs, npmv.read_noise(model[2]))
    )
    chain = stat.sample_noise(150, seed=1, progress=False)
    assert_allclose(odds.log_value, stat.bayes_factor(chain, N=150, seed=1, progress=False).log_value)
    numbers = [f"{odds.log_value:.2f} +/-", f"{odds.amplitude.median:.3g}", f"{odds.omega_gw.high:.3g}"]
    assert all(text in printed for text in (*numbers, *odds.dropout_factors))
    assert (tmp_path / "odds.png").stat().st_size > 10_000
