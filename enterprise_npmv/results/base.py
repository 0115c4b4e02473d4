"""What every saved result has, and several results under one name each."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any, ClassVar, TypeVar

import numpy as np

from .._validation import STATISTICS
from ..checks.fit import GoodnessOfFit
from ..io.results import package_versions, write_results

__all__ = ["ADDED_FIELDS", "Results", "SavedResult", "one_or_several", "stored_numbers"]

Result = TypeVar("Result", bound="SavedResult")

# What stands for the fields that a file of format version 1 or 2 lacks.
ADDED_FIELDS: dict[str, Any] = {"silent_draws": 0, "squared_amplitudes": None, "squared_amplitude_errors": None}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SavedResult:
    """`settings` and `versions` say how the result was made. `fit` is None in a file of format version 1."""

    kind: ClassVar[str]
    _summary: ClassVar[tuple[str, ...]]

    statistic: str
    settings: dict[str, Any]
    versions: dict[str, str] = field(default_factory=package_versions)
    fit: GoodnessOfFit | None = None

    def __repr__(self) -> str:
        return self._titled(", ".join(f"{name}={getattr(self, name):.4g}" for name in self._summary))

    def _titled(self, numbers: str) -> str:
        misfit = "" if self.fit is None or self.fit.passed else ", MODEL DOES NOT FIT"
        return f"{type(self).__name__}({self.statistic!r}, {numbers}{misfit})"

    def to_dict(self) -> dict[str, Any]:
        """Return the summary and every field as plain JSON values.

        Returns
        -------
        dict
            What `save` writes for this result.

        Examples
        --------
        >>> json.dumps(result.to_dict())
        """
        summary = {name: getattr(self, name) for name in self._summary}
        stored = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        plain = {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in stored.items()}
        plain["fit"] = self.fit and asdict(self.fit)
        return {"kind": self.kind} | {name: None if math.isnan(x) else x for name, x in summary.items()} | plain

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a JSON file that `load_results` reads.

        Parameters
        ----------
        path : path
            The file. One that exists is replaced.

        Examples
        --------
        >>> stat.detect_marginalized(chain).save("run.json")
        """
        write_results(path, {"several": False, "statistics": {self.statistic: self.to_dict()}})

    @classmethod
    def _from_dict(cls: type[Result], stored: dict[str, Any]) -> Result:
        """Undo `to_dict`, for a result whose arrays all have one entry a draw."""
        stored = ADDED_FIELDS | stored
        content = cls._shared_fields(stored)
        for name in {entry.name for entry in fields(cls)} - content.keys():
            content[name] = stored[name] if name == "method" else stored_numbers(stored, name)
        if len({numbers.shape for numbers in content.values() if isinstance(numbers, np.ndarray)}) != 1:
            raise ValueError("its lists differ in length")
        return cls(**content)

    @staticmethod
    def _shared_fields(stored: dict[str, Any]) -> dict[str, Any]:
        """Return the fields that every kind of result has."""
        fit = stored.get("fit") and GoodnessOfFit(**stored["fit"])
        if fit and not isinstance(fit.passed, bool):  # the text "false" would pass
            raise ValueError(f"the fit's passed must be true or false, not {fit.passed!r}")
        if stored["statistic"] not in STATISTICS:
            raise ValueError(f"{stored['statistic']!r} is no statistic")
        return {name: stored[name] for name in ("statistic", "settings", "versions")} | {"fit": fit}


class Results(dict[str, Result]):
    """The results of several statistics from one pass, as a dictionary by name.

    Examples
    --------
    >>> runs = stat.detect_marginalized(chain, statistic=["dfcc", "npmv"])
    >>> runs["npmv"].p_value
    >>> runs.save("runs.json")
    """

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all of them to one JSON file that `load_results` reads.

        Parameters
        ----------
        path : path
            The file. One that exists is replaced.

        Examples
        --------
        >>> stat.detect_marginalized(chain, statistic=["dfcc", "npmv"]).save("runs.json")
        """
        write_results(path, {"several": True, "statistics": {name: run.to_dict() for name, run in self.items()}})


def one_or_several(results: Iterable[Result], asked: str | Sequence[str]) -> Result | Results[Result]:
    """Return the result itself if one statistic was asked for by name, and `Results` for a list."""
    several = Results((result.statistic, result) for result in results)
    return several[asked.lower()] if isinstance(asked, str) else several


def stored_numbers(stored: dict[str, Any], name: str) -> Any:
    """Return a saved number as it is, or a saved list as an array, unless it is damaged."""
    numbers = np.array(stored[name])
    if numbers.dtype.kind not in "if" or not np.isfinite(numbers).all():
        raise ValueError(f"{name} must hold finite numbers only")
    return numbers if numbers.ndim else stored[name]
