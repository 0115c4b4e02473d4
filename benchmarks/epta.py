"""Time per draw on EPTA's pulsars and model against upstream's `compute_os`, with every parameter new in each."""

from enterprise_npmv import OptimalStatistic

from .arrays import GAMMA, epta
from .yardstick import Yardstick, each

ROUNDS = 9


def main() -> None:
    for white, sampled, count in (("fixed", False, 60), ("sampled", True, 10)):
        case = epta(sampled)
        stat, draws = OptimalStatistic(case.psrs, pta=case.pta, gamma_common=GAMMA), case.draws(60)
        jobs = {
            "DFCC `compute_os`": (each(stat.compute_os, draws), count),
            "NPMV `detect`": (each(stat.detect, draws, statistic="npmv"), count),
        }
        yardstick = Yardstick(case.psrs, case.pta, draws, gamma_common=GAMMA)
        yardstick.compare(jobs, ROUNDS, calls=count // 2, case=f", {white} white noise")
        print()
