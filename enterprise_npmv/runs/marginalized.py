"""Tests over the draws of a posterior chain."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import check_count, check_probability
from .._types import Array
from .analysis import Analysis
from .checkpoint import RunIdentity
from .draws import Draws
from .runner import Runner
from .tasks import detect_draws

__all__ = ["choose_rows", "marginalize"]


def choose_rows(
    draws: Draws, runner: Runner, N: int, rows: Any, burn: Any, nmodel: int | None, seed: Any
) -> tuple[Array, dict[str, Any]]:
    """Return the rows to test, and the settings that chose them."""
    chain = draws.chain
    if rows is None:
        usable, seed = chain.usable_rows(burn, nmodel), runner.seed(seed)
        rows = usable[np.random.default_rng(seed).integers(usable.size, size=check_count(N, "N"))]
    else:
        rows, seed, asked = draws.check_rows(rows), None, burn is not None or nmodel is not None
        burn = 0 if burn is None else burn
        if asked and (excluded := np.setdiff1d(rows, chain.usable_rows(burn, nmodel)).tolist()):
            raise ValueError(f"rows names row {excluded[0]}, which burn or nmodel excludes; give one or the other")
    return rows, {"N": rows.size, "seed": seed, "burn": chain.burned(burn), "nmodel": nmodel and int(nmodel)}


def marginalize(
    analysis: Analysis,
    draws: Draws,
    rows: Array,
    choice: dict[str, Any],
    names: Sequence[str],
    null: str,
    rtol: float,
    fap: float,
    runner: Runner,
) -> list[dict[str, Any]]:
    """Test each row with each statistic. The model is evaluated here, and the dense algebra goes to the executor."""
    rtol, fap = check_probability(rtol, "rtol"), check_probability(fap, "fap")
    correlation = analysis.correlation_under(null)
    settings = {"kind": "noise_marginalization", "statistics": list(names), "null": null.lower(), "rtol": rtol}
    settings |= choice | ({"fap": fap} if "npcc" in names else {})
    probe = analysis.probe(draws.values(rows.min())) + analysis.probe(draws.values(rows.max()))
    identity = RunIdentity(settings, analysis.model.digest(), draws.digest(rows), probe)

    def prepare(batch: Sequence[int]) -> tuple[Any, ...]:
        return [analysis.draw(draws.values(row), null) for row in batch], correlation, names, rtol, fap

    batch_size = 4 if len(correlation) <= 100 else 1
    table = runner.run(detect_draws, prepare, rows.tolist(), batch_size, identity).reshape(rows.size, len(names), 3)
    return [
        {
            "statistic": name,
            "settings": analysis.describe(identity),
            "burn": choice["burn"],
            "rows": rows,
            "values": values,
            "log_p_values": log_p_values,
            "sigmas": sigmas,
        }
        for name, (values, log_p_values, sigmas) in zip(names, table.transpose(1, 2, 0), strict=True)
    ]
