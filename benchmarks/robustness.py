"""The actual false-alarm probability at a nominal 5σ on the reference pulsars, when the noise model is wrong."""

from scipy import stats

from enterprise_npmv import FIVE_SIGMA, OptimalStatistic, read_noise

from .measure import header, row
from .reference import DATA, best_fit, load


def main() -> None:
    (psrs, pta), params = load(gamma=13 / 3), best_fit()
    stat, noise = OptimalStatistic(psrs, pta=pta), read_noise(DATA / "ng15" / "15yr_wn_dict.json")
    red = {name: value for name, value in params.items() if name.endswith("red_noise_log10_A")}
    efacs = {name: value for name, value in noise.items() if name.endswith("efac")}
    truths = {"as assumed": params}
    truths |= {f"red noise {dex:+} dex": {k: v + dex for k, v in red.items()} for dex in (-0.3, -0.1, 0.1, 0.3)}
    truths |= {f"EFAC {error:+.0%}": {k: v * (1 + error) for k, v in efacs.items()} for error in (-0.1, 0.1)}
    for null, title in (("curn", "CURN null"), ("no_gwb", "No-GWB null")):
        header(f"{title}; the truth is", "DFCC", "NPMV", "NP")
        for name, truth in truths.items():
            actual = stat.robustness(params, truth, FIVE_SIGMA, null=null).values()
            row(name, *(f"{fap:.2e} ({stats.norm.isf(fap):.2f}σ)" for fap in actual))
        print()
