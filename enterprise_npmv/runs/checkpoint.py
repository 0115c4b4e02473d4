"""An append-only record of a run's finished items: a JSON header line, then one JSON line per batch."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..io.results import open_document, package_versions, write_atomically

__all__ = ["Checkpoint", "RunIdentity", "stored_seed"]

_FORMAT = "enterprise-npmv-checkpoint"
_VERSION = 2
_ROUNDING = 1e-6  # relative; the accuracy to which values are promised, and far above what another BLAS changes


@dataclass(frozen=True)
class RunIdentity:
    """What decides a run's numbers.

    `model` and `inputs` are hashes. `probe` holds numbers computed from the model, compared with a tolerance:
    they see the bases and priors that no hash of names can, and survive another machine's rounding. `basis` is
    the same for what the probe is blind to: the common basis's weak columns, and its signs. Version 1 has none.
    """

    settings: dict[str, Any]
    model: str
    inputs: str
    probe: list[float]
    basis: list[float] = field(default_factory=list)


class Checkpoint:
    """Opens or starts the checkpoint of a run. A file that belongs to another run is refused and not changed."""

    def __init__(self, path: str | os.PathLike[str], identity: RunIdentity) -> None:
        self.path = Path(path)
        self.finished: dict[int, list[float]] = {}
        content = self.path.read_bytes() if self.path.exists() else b""
        if not content:
            header = {"format": _FORMAT, "format_version": _VERSION, "versions": package_versions()}
            write_atomically(self.path, json.dumps(header | asdict(identity)) + "\n")
            return

        first, *batches = content.split(b"\n")
        header = open_document(first, path, _FORMAT, _VERSION)
        self._check(header, identity)
        for number, line in enumerate(batches[:-1], start=2):
            try:
                self.finished.update(_read_batch(line))
            except (ValueError, KeyError, TypeError, RecursionError):
                raise ValueError(f"{path}, line {number} is damaged; delete that line to compute it again") from None
        if not batches or header["format_version"] != _VERSION:  # lines of the newest version are about to follow
            lines = [json.dumps(header | {"format_version": _VERSION}), *(line.decode() for line in batches[:-1])]
            write_atomically(self.path, "\n".join(lines) + "\n")
        elif batches[-1]:  # the run was killed in the middle of this line
            os.truncate(self.path, len(content) - len(batches[-1]))

    def record(self, results: Mapping[int, list[float]]) -> None:
        line = json.dumps({"items": list(results), "results": list(results.values())})
        with self.path.open("ab") as file:
            file.write(line.encode() + b"\n")

    def _check(self, header: dict[str, Any], identity: RunIdentity) -> None:
        stored, wanted = header.get("settings", {}), json.loads(json.dumps(identity.settings))
        if changed := [f"{key} was {stored.get(key)!r}" for key in wanted if stored.get(key) != wanted[key]]:
            cause = f"other settings ({'; '.join(changed)})"
        elif header.get("model") != identity.model:
            cause = "another model or other data"
        elif header.get("inputs") != identity.inputs:
            cause = "another chain, other rows or other parameters"
        elif not _alike(header.get("probe"), identity.probe):
            cause = "another model (its bases, priors or correlations differ)"
        elif not _alike(header.get("basis", identity.basis), identity.basis):
            cause = "another model (the common process has other frequencies or another basis)"
        else:
            return
        raise ValueError(f"the checkpoint {self.path} is from a run with {cause}; choose another file or delete it")


def _alike(stored: Any, wanted: list[float]) -> bool:
    numbers = isinstance(stored, list) and all(isinstance(number, float | int) for number in stored)
    return numbers and len(stored) == len(wanted) and np.allclose(stored, wanted, rtol=_ROUNDING, atol=0)


def _read_batch(line: bytes) -> dict[int, list[float]]:
    if not line.strip():
        return {}
    batch = json.loads(line)
    results = np.array(batch["results"], dtype=float)
    if results.ndim != 2 or np.isnan(results).any():
        raise ValueError("not a table of numbers")
    return dict(zip(batch["items"], results.tolist(), strict=True))


def stored_seed(path: str | os.PathLike[str] | None) -> int | None:
    """Return the seed of the run that wrote this checkpoint, if there is one."""
    if path is None or not Path(path).exists():
        return None
    with Path(path).open("rb") as file:
        first = file.readline()
    return open_document(first, path, _FORMAT, _VERSION).get("settings", {}).get("seed") if first else None
