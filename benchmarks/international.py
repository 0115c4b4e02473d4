"""Time per draw on a simulated array of 120 pulsars with DM noise and 30 common frequencies, against upstream."""

from enterprise_npmv import OptimalStatistic

from .arrays import GAMMA, international
from .measure import peak_megabytes, row, seconds
from .yardstick import Yardstick, each

ROUNDS = 3


def main() -> None:
    case = international()
    stat, draws = OptimalStatistic(case.psrs, pta=case.pta, gamma_common=GAMMA), case.draws(20)
    first, modes = seconds(stat.compute_os, case.centre), stat.whitened_data(case.centre).size
    jobs = {"DFCC `compute_os`": (each(stat.compute_os, draws), 20)}
    for rtol, count in (("0.1", 6), ("1e-3", 2), ("1e-6", 1)):
        jobs[f"`detect`, NPMV, `rtol={rtol}`"] = each(stat.detect, draws, statistic="npmv", rtol=float(rtol)), count
    unit = Yardstick(case.psrs, case.pta, draws, gamma_common=GAMMA).compare(jobs, ROUNDS, calls=3)
    full = seconds(stat.detect, case.centre, "npmv", rtol=1e-12)
    row("`detect`, NPMV, in full", f"{1e3 * full:.1f} ms", f"{unit / full:#.2g}×", "")
    print(
        f"\nThe array has {modes:,} modes. The first result takes {first:.1f} s, "
        f"and the process peaks at {peak_megabytes() / 1e3:.1f} GB, with upstream's share."
    )
