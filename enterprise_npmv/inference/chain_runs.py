"""Measures the chosen rows of a chain, and checks on the way that the model fits them."""

from functools import partial
from typing import Any

import numpy as np

from .._types import Array
from ..checks.fit import GoodnessOfFit, Power, judge_draws, with_fit
from ..results.marginalized import MarginalizedDetection
from ..runs.runner import Run
from ..workflows.over_chain import ChosenRows
from ..workflows.tasks import Measure

__all__ = ["marginalized_results", "measure_rows"]


def measure_rows(
    chosen: ChosenRows, run: Run, measure: Measure, width: int, null: str = "curn", label: str | None = None
) -> tuple[Array, GoodnessOfFit]:
    """Return the `width` numbers that `measure` gives for each row, and the fit of the model over the rows."""
    table = chosen.measure(run, partial(with_fit, measure), null, label)

    def power_at(row: int) -> Power:
        return Power.of(chosen.analysis.modes(chosen.draws.values(row)))

    fit = judge_draws(chosen.rows, [numbers[width:] for numbers in table], power_at, chosen.analysis.model.names)
    return np.array([numbers[:width] for numbers in table]), fit


def marginalized_results(
    chosen: ChosenRows, table: Array, fit: GoodnessOfFit, settings: dict[str, Any]
) -> list[MarginalizedDetection]:
    """Return a result for each statistic from the numbers of `detect_draw`."""
    names = settings["statistics"]
    by_statistic = table.reshape(len(table), len(names), 3).transpose(1, 2, 0)
    return [
        MarginalizedDetection(
            statistic=name,
            settings=settings,
            burn=settings["burn"],
            rows=chosen.rows,
            values=values,
            log_p_values=log_p_values,
            sigmas=sigmas,
            fit=fit,
        )
        for name, (values, log_p_values, sigmas) in zip(names, by_statistic, strict=True)
    ]
