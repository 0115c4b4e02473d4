"""What a replica costs, and the calibrated p-values of the reference pulsars against an independent calculation."""

import json
import math
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from enterprise_npmv import OptimalStatistic

from .measure import header, row
from .reference import DATA, load
from .yardstick import Yardstick

DRAWS, REPLICAS, WORKERS = 1000, 1000, 2


def main() -> None:
    psrs, pta = load(13 / 3)
    stat, options = OptimalStatistic(psrs, pta=pta), {"seed": 0, "statistic": ["dfcc", "npmv"], "progress": False}
    with ProcessPoolExecutor(WORKERS, get_context("spawn")) as pool:
        chain = stat.sample_noise(DRAWS, seed=0, executor=pool, progress=False)
        start = time.perf_counter()
        found = stat.detect_calibrated(chain, N=REPLICAS, executor=pool, **options)
        total = time.perf_counter() - start

    expected = json.loads((DATA / "reference.json").read_text())["ng15_calibrated"]
    header("Statistic", "Source", "Posterior predictive p", "Mean σ", "Calibrated p", "σ", "Apart, in errors")
    for name, own in found.items():
        other = expected[name]
        apart = (own.p_value - other["p_value"]) / math.hypot(own.p_value_error, other["error"])
        ours = f"{own.p_value:.4f} ± {own.p_value_error:.4f}", f"{own.sigma:.2f} ± {own.sigma_error:.2f}"
        row(name.upper(), "ours", f"{own.marginalized.p_value:.4f}", f"{own.mean_sigma:.2f}", *ours, f"{apart:+.1f}")
        theirs = other["posterior_predictive"], other["mean_sigma"], f"{other['p_value']} ± {other['error']}"
        row(name.upper(), "reference", *theirs, "", "")

    yardstick = Yardstick(psrs, pta, [pta.map_params(sample) for sample in chain.samples[:20]])
    each = total * WORKERS / REPLICAS
    print(f"\n{yardstick}\nThe calibration took {total:.0f} s with {WORKERS} workers, set-up included.")
    print(f"That is {each:.2f} s of one worker for a replica, or {each / yardstick.seconds():.1f} `compute_os`.")
