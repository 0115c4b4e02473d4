"""Whether p-values and detection probabilities hold for residuals simulated from the model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import stats

from .._progress import progress_bar
from .._types import Array
from ..pta.time_domain import Simulator
from ..theory.results import Detection

__all__ = ["Calibration", "calibrate"]

_LEVEL = 1e-3  # the chance that a sound model fails each of the three checks


@dataclass(frozen=True, eq=False)
class Calibration:
    """The p-values of simulations without and with correlations, and three checks on them.

    `gaussian_control` repeats the checks with each value read as a Gaussian σ. That reading is wrong, so if
    the control passes, there were too few simulations for the checks to mean much.
    """

    statistic: str
    fap: float
    detection_probability: float
    null_p_values: Array
    signal_p_values: Array
    gaussian_control: "Calibration | None" = field(default=None)

    @property
    def uniformity_p_value(self) -> float:
        """The Kolmogorov-Smirnov p-value for uniform null p-values."""
        return float(stats.kstest(self.null_p_values, "uniform").pvalue)

    @property
    def false_alarms(self) -> int:
        return int((self.null_p_values < self.fap).sum())

    @property
    def detections(self) -> int:
        return int((self.signal_p_values < self.fap).sum())

    @property
    def false_alarm_bounds(self) -> tuple[int, int]:
        """The central 99.9% binomial range of `false_alarms`."""
        return _bounds(self.null_p_values.size, self.fap)

    @property
    def detection_bounds(self) -> tuple[int, int]:
        """The central 99.9% binomial range of `detections`."""
        return _bounds(self.signal_p_values.size, self.detection_probability)

    @property
    def passed(self) -> bool:
        counts = (self.false_alarms, self.false_alarm_bounds), (self.detections, self.detection_bounds)
        return self.uniformity_p_value > _LEVEL and all(low <= count <= high for count, (low, high) in counts)

    def __repr__(self) -> str:
        return (
            f"Calibration({self.statistic!r}, passed={self.passed}, uniformity_p_value={self.uniformity_p_value:.3g}, "
            f"false_alarms={self.false_alarms} in {self.false_alarm_bounds}, "
            f"detections={self.detections} in {self.detection_bounds})"
        )


def calibrate(
    simulator: Simulator,
    detect: Callable[[str, Sequence[Array]], Detection],
    expected: dict[str, float],
    fap: float,
    count: int,
    rng: np.random.Generator,
    progress: bool,
) -> dict[str, Calibration]:
    """Test `count` simulations of each hypothesis with every statistic in `expected`, the detection probabilities."""
    table = np.empty((len(expected), 2, 2, count))  # statistic, p-value or value, hypothesis, simulation
    with progress_bar(progress, "calibration", count) as bar:
        for index in range(count):
            for hypothesis in (0, 1):
                residuals = simulator.draw(rng, correlated=bool(hypothesis))
                tests = [detect(name, residuals) for name in expected]
                table[:, :, hypothesis, index] = [(test.p_value, test.value) for test in tests]
            bar.update()
    return {
        name: Calibration(name, fap, power, null, signal, Calibration(name, fap, power, *stats.norm.sf(values)))
        for (name, power), ((null, signal), values) in zip(expected.items(), table, strict=True)
    }


def _bounds(count: int, probability: float) -> tuple[int, int]:
    low, high = stats.binom.interval(1 - _LEVEL, count, probability)
    return int(low), int(high)
