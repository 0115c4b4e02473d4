"""Construction and first result from a built PTA, and the whole process's peak memory, against upstream."""

from enterprise_extensions.frequentist.optimal_statistic import OptimalStatistic as Upstream

from enterprise_npmv import NPMVStatistic, OptimalStatistic

from .measure import header, in_fresh_process, peak_megabytes, row, seconds
from .reference import best_fit, load

JOBS = {
    "Upstream's `compute_os`": (Upstream, "compute_os"),
    "DFCC `compute_os`": (OptimalStatistic, "compute_os"),
    "NPMV `detect`": (NPMVStatistic, "detect"),
}


def first_result(kind: type, method: str) -> tuple[float, float, float]:
    (psrs, pta), params = load(gamma=13 / 3), best_fit()
    loaded = peak_megabytes()
    return seconds(lambda: getattr(kind(psrs, pta=pta, gamma_common=13 / 3), method)(params)), peak_megabytes(), loaded


def main() -> None:
    header("Construction and first", "Time", "Faster than upstream", "Peak memory", "Of upstream's", "Pulsars and PTA")
    results = [in_fresh_process(first_result, *job) for job in JOBS.values()]
    base_time, base_peak, _ = results[0]
    for name, (time, peak, loaded) in zip(JOBS, results, strict=True):
        memory = f"{peak / 1e3:.2f} GB", f"{peak / base_peak:.2f}", f"{loaded / 1e3:.2f} GB"
        row(name, f"{time:.1f} s", f"{base_time / time:.1f}×", *memory)
