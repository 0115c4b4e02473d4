"""What release 0.1.0 offered, typed in. Add to these tables with each release, and never change a line."""

import inspect
import pkgutil
import re
from dataclasses import fields, is_dataclass

import pytest

import enterprise_npmv
from enterprise_npmv.cli.arguments import build_parser

CONSTANTS = {"FIVE_SIGMA": 2.87e-7, "YEARLY": 3.168808781402895e-8, "PATTERNS": ("monopole", "dipole", "hd")}

# A line that begins with a dot is a method of the class above it. `...` stands for any default.
SIGNATURES = """
OptimalStatistic(psrs, bayesephem=True, gamma_common=4.33, orf="hd", wideband=False, select=None, noisedict=None,
    pta=None, *, statistic=None, signal=None, max_modes=25000)
NPMVStatistic(psrs, bayesephem=True, gamma_common=4.33, orf="hd", wideband=False, select=None, noisedict=None,
    pta=None, *, statistic=None, signal=None, max_modes=25000)
.check_calibration(params, N=1000, seed=None, *, statistic=None, fap=0.01, progress=True)
.compute_multiple_corr_os(params=None, psd="powerlaw", fgw=None, correlations=PATTERNS)
.compute_noise_marginalized_multiple_corr_os(chain, param_names=None, N=10000, correlations=PATTERNS)
.compute_noise_marginalized_os(chain, param_names=None, N=10000)
.compute_noise_maximized_os(chain, param_names=None)
.compute_os(params=None, psd="powerlaw", fgw=None)
.detect(params, statistic=None, null="curn", rtol=1e-6, *, fap=FIVE_SIGMA, residuals=None)
.detect_marginalized(chain, param_names=None, *, N=1000, rows=None, burn=None, seed=None, statistic=None, rtol=1e-3,
    executor=None, checkpoint=None, progress=True, nmodel=None, null="curn", fap=FIVE_SIGMA)
.empirical_null(params, method="phase_shift", N=1000, seed=None, *, statistic=None, max_match=0.1, phases=None,
    positions=None, executor=None, checkpoint=None, progress=True)
.forecast(params, null="curn")
.get_FNF(params=None)
.get_FNT(params=None)
.get_FNr(params=None)
.get_Fmats(params=None)
.get_TNT(params=None)
.get_TNr(params=None)
.hypotheses(params, null="curn")
.pair_correlations(params)
.robustness(params, true_params, fap=FIVE_SIGMA, *, statistic=("dfcc", "npmv", "np"), null="curn")
.simulate_residuals(params, seed=None, *, correlated=False)
.whitened_data(params, null="curn")
DetectionStatistic(pta_h0, pta_hs, dstype="DFCC", *, max_modes=25000)
.compute_os(params)
.deflection_to_np(Q, remove_auto_terms=True)
.detect(params, statistic=None, *, fap=FIVE_SIGMA)
.get_deflection_coordinates(params, normalize_Q=True)
.get_fixedpar_os_distribution(params, ds_min=-10, ds_max=20, cutoff=1e-6, limit=100, epsabs=1e-6, Q=None, kind="cdf")
.get_fixedpar_pval(params, cutoff=1e-6, limit=200, epsabs=1e-9)
.get_np_coordinates(params)
.get_roc_curve(params, ds_min=-10, ds_max=20, cutoff=1e-6, limit=100, epsabs=1e-6, calc_pdf=False)
.hypotheses(params)
Hypotheses(deflection, block_sizes, complex_data=False, factor=None)
.auc(name, fap=FIVE_SIGMA)
.detect(data, name, fap=FIVE_SIGMA)
.detection_probability(name, fap)
.filter(name, fap=FIVE_SIGMA)
.from_covariances(N, C, block_sizes, complex_data=False)
.null_distribution(name, fap=FIVE_SIGMA)
.optimize(fap=FIVE_SIGMA, *, max_iterations=200, progress=True)
.roc(name, faps=None, *, fap=FIVE_SIGMA)
.signal_distribution(name, fap=FIVE_SIGMA)
.threshold(name, fap)
GeneralizedChi2(weights)
.cdf(x)
.isf(q)
.logcdf(x)
.logsf(x)
.mean()
.pdf(x)
.ppf(q)
.rvs(size=None, random_state=None)
.sf(x)
.std()
.var()
Calibration(statistic, fap, detection_probability, null_p_values, signal_p_values, gaussian_control=None)
Chain(samples, names, burn=0, *, log_posterior=None)
.burned(burn=None)
.usable_rows(burn=None, nmodel=None)
Detection(statistic, value, p_value, sigma, log_p_value)
EmpiricalNull(*, statistic, settings, versions=..., method, value, samples)
.confidence_interval(level=0.95)
.save(path)
.to_dict()
MarginalizedDetection(*, statistic, settings, versions=..., burn, rows, values, log_p_values, sigmas)
.save(path)
.to_dict()
Results.save(path)
SimulatedArray(psrs, noise, params, gamma)
.model()
.save(folder)
default_model(psrs, noise, gw_frequencies=14, red_frequencies=30, gamma=13 / 3)
load_results(path)
read_chain(path, *, names=None, burn=None, nmodel=None)
read_noise(path)
read_pulsars(paths, *, allow_pickle=False)
simulate_array(n_pulsars=67, seed=0, *, amplitude=2.1e-15, gamma=13 / 3, correlated=True, cadence_days=30)
chi2.TailEstimate(probability, error)
chi2.closed_form_cdf(eigenvalues, x)
chi2.closed_form_sf(eigenvalues, x)
chi2.importance_sample_sf(distribution, x, N=200000, seed=None)
theory.Forecast(family, typical=1.0)
.detection_probability(name, amplitude, fap=FIVE_SIGMA)
.required_amplitude(name, probability, fap=FIVE_SIGMA)
theory.OptimizedFilter(fap, detection_probability, npmv_detection_probability, iterations, converged, whitened_filter)
theory.RocCurve(statistic, fap, detection_probability, threshold)
.__iter__()
theory.amplitude_from_omega_gw(omega, frequency=YEARLY, gamma=13 / 3, hubble=70)
theory.hellings_downs(cosine)
theory.omega_gw(amplitude, frequency=YEARLY, gamma=13 / 3, hubble=70)
theory.toy_model(amplitude=1.0, noise=1.0, null="curn", positions=None)
plots.plot_correlations(xi, rho, sig, ax=None, *, squared_amplitude=1.0, bins=15)
plots.plot_marginalized_p_values(runs, ax=None)
plots.plot_marginalized_values(runs, ax=None)
plots.plot_null(hypotheses, statistic, value, empirical=None, ax=None, *, fap=FIVE_SIGMA)
plots.plot_roc(curves, ax=None, *, log=True, notes=None)
figures.nanograv_figure(hypotheses, npcc=False, figure=None)
figures.nanograv_hypotheses(path)
figures.toy_figure(figure=None)
"""

ATTRIBUTES = {
    "Calibration": "statistic fap detection_probability null_p_values signal_p_values gaussian_control passed "
    "detections detection_bounds false_alarms false_alarm_bounds uniformity_p_value",
    "Chain": "samples names burn log_posterior nmodel",
    "Detection": "statistic value p_value sigma log_p_value",
    "EmpiricalNull": "statistic settings versions kind method value samples exceedances p_value sigma",
    "MarginalizedDetection": "statistic settings versions kind burn rows values log_p_values sigmas p_values value "
    "p_value p_value_error sigma",
    "SimulatedArray": "psrs noise params gamma",
    "chi2.TailEstimate": "probability error",
    "theory.OptimizedFilter": "fap detection_probability npmv_detection_probability iterations converged "
    "whitened_filter",
    "theory.RocCurve": "statistic fap detection_probability threshold",
}

ARRAY = (
    "--noise n.json --allow-pickle --statistic DF --statistic dfcc --statistic np --statistic npmv --statistic npcc "
    "--gw-frequencies 9 --red-frequencies 20 --gamma 4.3 --model m.py:build --signal gw --orf dipole --max-modes 900"
)
RUN = "--draws 10 --seed 1 --checkpoint c.jsonl --output o.json"
REPORT = "--plot p.png --json"
COMMANDS = [
    "demo",
    f"demo --seed 3 {REPORT}",
    "detect a --params p.json",
    "detect a --chain c",
    f"detect a b --params p.json --null no_gwb --rtol 1e-3 --fap 0.01 {ARRAY} {REPORT}",
    f"detect a --chain c --chain d --names n.txt --burn 0.25 --nmodel 0 --null curn --jobs 2 {RUN}",
    "detect a --chain c --burn 100 --scheduler tcp://127.0.0.1:8786",
    "empirical a --params p.json",
    f"empirical a b --params p.json --method sky_scramble --max-match 0.2 --jobs 2 {ARRAY} {RUN} {REPORT}",
    "empirical a --params p.json --method phase_shift --scheduler tcp://127.0.0.1:8786",
    "roc a --params p.json",
    f"roc a b --params p.json --null no_gwb --fap 0.01 {ARRAY} {REPORT}",
    "roc a --params p.json --null curn",
    "figures",
    "figures --b-matrix B.npy.gz --npcc --folder f --format png",
    "figures --format pdf",
    "figures --format svg",
]


def released_signatures():
    found, owner = {}, None
    for name, arguments in re.findall(r"^([\w.]+)\((.*?)\)$", SIGNATURES, re.MULTILINE | re.DOTALL):
        owner = owner if name.startswith(".") else name
        function = eval(f"(lambda {arguments}: None)", dict(CONSTANTS))
        found[owner + name if name.startswith(".") else name] = inspect.signature(function)
    return found


RELEASED = released_signatures()


def public(name):
    return pkgutil.resolve_name(f"enterprise_npmv.{name}")


def breaks(released, current):
    """Return the parameters for which a call that was valid now fails, or means something else."""
    now = {name: entry for name, entry in current.parameters.items() if name != "self"}
    places = [name for name, entry in now.items() if entry.kind is entry.POSITIONAL_OR_KEYWORD]
    broken = [name for name, entry in now.items() if name not in released.parameters and entry.default is entry.empty]
    for place, (name, old) in enumerate(released.parameters.items()):
        new = now.get(name)
        moved = old.kind is old.POSITIONAL_OR_KEYWORD and places[place : place + 1] != [name]
        if new is None or moved or new.kind is new.POSITIONAL_ONLY:
            broken.append(name)
        elif old.default is not old.empty:
            kept = new.default is not new.empty if old.default is ... else new.default == old.default
            broken += [] if kept else [name]
    return sorted(broken)


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_call_still_means_the_same(name):
    assert breaks(RELEASED[name], inspect.signature(public(name))) == []


@pytest.mark.parametrize(
    ("current", "broken"),
    [
        (lambda a, b=1, c=2, d=3, *, e=4: None, []),
        (lambda a, b=1, *, d=3, c=2: None, []),
        (lambda a, d=3, b=1, *, c=2: None, ["b"]),
        (lambda a, *, b=1, c=2: None, ["b"]),
        (lambda a, b=0, *, c: None, ["b", "c"]),
        (lambda x, b=1, *, c=2, d: None, ["a", "d", "x"]),
    ],
)
def test_additions_pass_and_breaks_do_not(current, broken):
    assert breaks(inspect.signature(lambda a, b=1, *, c=2: None), inspect.signature(current)) == broken


def test_released_names_are_still_exported():
    assert len(RELEASED) == len(re.findall(r"^\S", SIGNATURES, re.MULTILINE))
    shared = {"chi2": ["GeneralizedChi2"], "theory": ["Detection", "FIVE_SIGMA", "Hypotheses"]}
    for module in ("chi2", "theory", "plots", "figures"):
        own = {name.split(".")[1] for name in RELEASED if name.startswith(f"{module}.")}
        assert own | set(shared.get(module, ())) <= set(public(module).__all__)
        assert all(public(f"{module}.{name}") is public(name) for name in shared.get(module, ()))
    top = {name.split(".")[0] for name in RELEASED} - {"chi2", "theory", "plots", "figures"}
    assert top | {"FIVE_SIGMA", "__version__"} <= set(enterprise_npmv.__all__)
    assert enterprise_npmv.FIVE_SIGMA == 2.87e-7
    assert issubclass(public("NPMVStatistic"), public("OptimalStatistic")) and issubclass(public("Results"), dict)


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_results_keep_their_fields(name):
    kind = public(name)
    present = {*dir(kind), *(entry.name for entry in (fields(kind) if is_dataclass(kind) else ()))}
    assert set(ATTRIBUTES[name].split()) <= present


def test_objects_keep_their_attributes(small, stat):
    hypotheses = stat.hypotheses(small.params)
    for owner, names in (
        (stat, "statistic max_modes pta gamma_common signal freqs psrlocs orf white_params basis_params delay_params"),
        (hypotheses, "block_sizes complex_data"),
        (hypotheses.null_distribution("dfcc"), "weights"),
    ):
        assert [name for name in names.split() if not hasattr(owner, name)] == []


@pytest.mark.parametrize("line", COMMANDS, ids=lambda line: line[:40])
def test_a_released_command_line_is_still_accepted(line):
    assert build_parser().parse_args(line.split()).command == line.split()[0]


def test_the_version_flag_remains(capsys):
    with pytest.raises(SystemExit, match="0"):
        build_parser().parse_args(["--version"])
    assert capsys.readouterr().out.split() == ["enterprise-npmv", enterprise_npmv.__version__]
