"""The command line, as a user runs it."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from enterprise_npmv import default_model, figures, load_results

from ..dense import DenseArray, paper_filter, weights_of

pytestmark = pytest.mark.usefixtures("in_small")


def run(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=False)


def test_help_imports_nothing_heavy():
    done = run("-X", "importtime", "-m", "enterprise_npmv", "detect", "--help")
    assert "--checkpoint" in done.stdout and "numpy" not in done.stderr


def test_json_is_alone_on_standard_output(small):
    done = run("-m", "enterprise_npmv", "detect", "pulsars", "--params", "params.json", "--json")
    found, dense = json.loads(done.stdout)["statistics"], DenseArray(small.psrs, small.model(), small.params)
    assert list(found) == ["npmv", "dfcc"]
    for name, test in found.items():
        value, p_value = dense.test(name)
        assert_allclose(
            [test[key] for key in ("value", "p_value", "sigma")], [value, p_value, stats.norm.isf(p_value)], 1e-6
        )


def test_the_table_and_the_models_options(command, small, tmp_path):
    options = "--gw-frequencies", 4, "--red-frequencies", 9, "--gamma", 3.2, "--statistic", "NP", "--null", "no_gwb"
    plot = tmp_path / "test.png"
    out = command("detect", "pulsars", "--noise", "noise.json", "--params", "params.json", *options, "--plot", plot).out
    dense = DenseArray(small.psrs, default_model(small.psrs, small.noise, 4, 9, 3.2), small.params)
    Q = paper_filter("np", dense.noise, dense.C, dense.sizes)
    weights = weights_of(Q, dense.noise)
    value = (dense.data @ Q @ dense.data - weights.sum()) / np.sqrt(2 * weights @ weights)
    assert out.splitlines()[-1].split()[:2] == ["NP", f"{value:.3f}"]
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_the_index_is_free_when_the_parameters_have_it(command, small, tmp_path):
    (tmp_path / "params.json").write_text(json.dumps(small.params | {"gw_gamma": 3.0}))
    found = json.loads(command("detect", "pulsars", "--params", tmp_path / "params.json", "--json").out)
    dense = DenseArray(small.psrs, default_model(small.psrs, small.noise, gamma=3.0), small.params)
    assert_allclose(found["statistics"]["npmv"]["value"], dense.test("npmv")[0], rtol=1e-6)


@pytest.mark.filterwarnings("ignore::enterprise_npmv.ModelFitWarning")  # the rows are scattered, not sampled
def test_a_chain_reports_its_rows_and_burn_in(command, stat, chain, tmp_path):
    arguments = "detect", "pulsars", "--chain", "chain", "--draws", 12, "--seed", 3
    found = json.loads(command(*arguments, "--json", "--output", tmp_path / "run.json").out)
    p_values = [stat.detect(chain.row(row)).p_value for row in found["rows"]]
    assert (found["burn"], len(p_values)) == (15, 12) and min(found["rows"]) >= 15
    saved = load_results(tmp_path / "run.json")["npmv"]
    assert_allclose([found["statistics"]["npmv"]["p_value"], saved.p_value], np.mean(p_values), rtol=1e-6)
    text = command(*arguments, "--plot", tmp_path / "run.pdf").out
    assert "burn-in of 15" in text and f"{np.mean(p_values):.3g}" in text and (tmp_path / "run.pdf").exists()


@pytest.mark.parametrize("signature", ["psrs", "psrs, values", "psrs, noisedict=None"])
def test_a_pipelines_own_model_builder(command, small, tmp_path, signature):
    (tmp_path / "pipeline.py").write_text(
        "from enterprise_extensions.models import model_2a\n"
        f"def build({signature}):\n"
        "    print('building')\n"
        "    return model_2a(psrs, n_gwbfreqs=3, gamma_common=13 / 3, tm_marg=True)\n"
    )
    options = "--params", "params.json", "--model", f"{tmp_path}/pipeline.py:build", "--json"
    found = json.loads(command("detect", "pulsars", *options).out)["statistics"]["npmv"]
    dense = DenseArray(small.psrs, default_model(small.psrs, small.noise, 3), small.params)
    assert_allclose(found["value"], dense.test("npmv")[0], rtol=1e-6)


@pytest.mark.parametrize("method", ["phase_shift", "sky_scramble"])
def test_empirical_nulls(command, small, stat, tmp_path, method):
    options = "--method", method, "--draws", 20, "--seed", 1, "--fap", 0.004, "--plot", "null.svg", "--json"
    found = json.loads(command("empirical", "pulsars", "--params", "params.json", *options).out)["statistics"]["npmv"]
    assert_allclose(found["samples"], stat.empirical_null(small.params, method, 20, 1).samples, rtol=1e-7)
    assert "= 0.004" in (tmp_path / "null.svg").read_text()


def test_roc(command, small, stat, tmp_path):
    options = "--params", "params.json", "--fap", 1e-3, "--plot", tmp_path / "roc.png", "--json"
    found, hypotheses = json.loads(command("roc", "pulsars", *options).out)["statistics"], stat.hypotheses(small.params)
    assert list(found) == ["dfcc", "npmv", "np"] and (tmp_path / "roc.png").exists()
    for name, row in found.items():
        expected = hypotheses.detection_probability(name, 1e-3), hypotheses.auc(name)
        assert_allclose((row["detection_probability"], row["auc"]), expected, rtol=1e-7)


@pytest.mark.parametrize("verb", ["roc", "empirical --draws 5 --seed 0"])
def test_a_verb_that_needs_one_point_takes_a_chains_best_fit(report, chain, tmp_path, verb):
    best = 20 + chain.raw[20:, -4].argmax()
    (tmp_path / "best.json").write_text(json.dumps(chain.row(best)))
    found = report(*verb.split(), "pulsars", "--chain", "chain", "--burn", 20)
    assert found["best_fit"] == chain.row(best)
    assert found["statistics"] == report(*verb.split(), "pulsars", "--params", "best.json")["statistics"]


def test_an_empirical_bound_is_printed_as_one(command, monkeypatch, small, stat):
    nulls = stat.empirical_null(small.params, N=9, seed=0, statistic=["npmv", "dfcc"])
    for name, above in (("npmv", 0), ("dfcc", 2)):
        nulls[name] = replace(nulls[name], value=0.5, samples=1.0 * (np.arange(9) < above))
    monkeypatch.setattr(type(stat).__base__, "empirical_null", lambda *_, **__: nulls)
    bound, measured = command("empirical", "pulsars", "--params", "params.json").out.splitlines()[-2:]
    assert bound.split()[2:6] == ["<=", "0.1", ">=", "1.28"] and measured.split()[2:4] == ["0.3", "0.52"]


def test_both_figures_are_redrawn(command, tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "_TUNING", [0.1])  # one search for NPCC instead of six
    np.save(tmp_path / "B.npy", 0.2 * (np.eye(4, k=2) + np.eye(4, k=-2)))
    (tmp_path / "B-indices.json").write_text("[0, 2, 4]")
    command("figures", "--b-matrix", tmp_path / "B.npy", "--npcc", "--folder", tmp_path / "new", "--format", "svg")
    assert "NPMV: 16.11%" in (tmp_path / "new" / "roc_toy.svg").read_text()
    assert "NPCC" in (tmp_path / "new" / "roc_nanograv.svg").read_text()
