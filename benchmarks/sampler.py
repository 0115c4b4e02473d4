"""What an independent draw of the shared parameters costs, beside PTMCMCSampler on enterprise's likelihood."""

import contextlib
import io
import tempfile
import time
from typing import Any

import numpy as np
from enterprise_extensions.sampler import get_parameter_groups
from PTMCMCSampler.PTMCMCSampler import PTSampler
from threadpoolctl import threadpool_limits

from enterprise_npmv import Chain, OptimalStatistic

from .measure import header, row, seconds
from .reference import load
from .yardstick import Yardstick

DRAWS, PEER_STEPS = 1000, 2000


def peer_seconds(pta: Any, chain: Chain, shared: list[int], threads: int) -> float:
    """Return the least that an independent draw takes PTMCMCSampler, given our last draw and covariance.

    A run long enough to show its autocorrelation time would take hours. But that of a reversible chain is at least
    (1 + ρ) / (1 − ρ) for the correlation ρ of neighbours, which the mean squared step gives.
    """
    covariance, groups = np.cov(chain.samples.T), get_parameter_groups(pta)
    groups += [shared] * (len(groups) // 10)  # by default they would get one proposal in 62
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()), threadpool_limits(threads):
        peer = PTSampler(
            len(covariance), pta.get_lnlikelihood, pta.get_lnprior, covariance, groups, outDir=folder, seed=0
        )
        options = {"thin": 1, "isave": PEER_STEPS, "covUpdate": 2 * PEER_STEPS, "SCAMweight": 30, "AMweight": 15}
        step = seconds(peer.sample, chain.samples[-1].copy(), PEER_STEPS + 1, **options) / PEER_STEPS
        states = np.loadtxt(f"{folder}/chain_1.txt")[:, shared]
    correlation = 1 - (np.diff(states, axis=0) ** 2).mean(axis=0) / (2 * covariance.diagonal()[shared])
    return step * float(((1 + correlation) / (1 - correlation)).max())


def main() -> None:
    header("Sampler", "γ", f"{DRAWS:,} draws", "Per independent draw", "In `compute_os`")
    for gamma, label in ((13 / 3, "13/3"), (None, "free")):
        psrs, pta = load(gamma)
        stat, start = OptimalStatistic(psrs, pta=pta, gamma_common=gamma), time.perf_counter()
        chain = stat.sample_noise(DRAWS, seed=0, progress=False)
        total = time.perf_counter() - start
        draws = [pta.map_params(sample) for sample in chain.samples[:20]]
        yardstick = Yardstick(psrs, pta, draws, gamma_common=gamma)
        unit, shared = yardstick.seconds(), [name for name in chain.names if name.startswith("gw_")]
        each = total / min(chain.diagnostics["effective_sizes"][name] for name in shared)
        row("`sample_noise`", label, f"{total:.0f} s", f"{1e3 * each:.0f} ms", f"{each / unit:.2f}")
    peer = peer_seconds(pta, chain, [list(chain.names).index(name) for name in shared], yardstick.threads)
    row("PTMCMCSampler", label, "", f"over {peer:.0f} s", f"over {peer / unit:.0f}")
    print(f"\n{yardstick}")
