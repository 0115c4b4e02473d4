"""The whitened deflection filter behind the paper's NANOGrav figure."""

import gzip
import json
import os
from pathlib import Path

import numpy as np

from .._types import Array
from .opening import read_json_text

__all__ = ["read_deflection"]


def read_deflection(path: str | os.PathLike[str]) -> tuple[Array, list[int]]:
    """Return the matrix in Bmatrix.npy or Bmatrix.npy.gz, and the block sizes from Bmatrix-indices.json beside it."""
    path = Path(path)
    if path.is_dir():
        path /= "Bmatrix.npy.gz"
    try:
        with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
            matrix = np.lib.format.read_array(file, allow_pickle=False).astype(float)
    except (ValueError, EOFError, gzip.BadGzipFile) as error:
        raise ValueError(f"{path} is not a NumPy array of numbers: {error}") from None
    indices = path.with_name(path.name.split(".")[0] + "-indices.json")
    text = read_json_text(indices)
    try:
        return matrix, np.diff(np.array(json.loads(text), dtype=int)).tolist()
    except (ValueError, TypeError, OverflowError) as error:
        raise ValueError(f"{indices} must be a JSON list of the blocks' edges: {error}") from None
