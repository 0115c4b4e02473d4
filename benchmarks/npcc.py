"""The search for NPCC at 5σ, on the paper's toy model and its NANOGrav matrix."""

import time

from enterprise_npmv import FIVE_SIGMA
from enterprise_npmv.figures import nanograv_hypotheses
from enterprise_npmv.theory import toy_model

from .measure import header, row
from .reference import DATA


def main() -> None:
    models = {"The paper's toy model": toy_model(), "The paper's NANOGrav matrix": nanograv_hypotheses(DATA / "paper")}
    header("Model", "DFCC", "NPMV", "NPCC", "NP", "Iterations", "Converged", "Time of the search")
    for name, hypotheses in models.items():
        start = time.perf_counter()
        found = hypotheses.optimize(FIVE_SIGMA)
        elapsed = time.perf_counter() - start
        powers = [f"{hypotheses.detection_probability(s, FIVE_SIGMA):.6f}" for s in ("dfcc", "npmv", "npcc", "np")]
        row(name, *powers, found.iterations, "yes" if found.converged else "no", f"{elapsed:.1f} s")
