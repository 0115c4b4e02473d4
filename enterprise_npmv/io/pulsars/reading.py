"""Read pulsars from feather, HDF5, par and tim, and pickle files."""

import pickle
import sys
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np

from ..opening import Paths, as_paths, folder_files, reading
from .par_tim import pair_files, read_par_tim

__all__ = ["read_pulsars"]

_KINDS = {
    ".feather": "feather",
    ".hdf5": "hdf5",
    ".h5": "hdf5",
    ".par": "par",
    ".tim": "tim",
    ".pkl": "pickle",
    ".pickle": "pickle",
}
_FORMATS = "feather, HDF5, or par and tim files"
_PER_TOA = ("toas", "residuals", "toaerrs", "Mmat")


def read_pulsars(paths: Paths, *, allow_pickle: bool = False) -> list[Any]:
    """Read enterprise pulsars, in the order given and by file name within a folder.

    Args:
        paths: A file, a folder or a list of these. Files are feather, h5pulsar HDF5, par and tim pairs
            (these need the `pint` extra) or pickles.
        allow_pickle: Open pickles too. A pickle runs code when it is opened, so allow only those you trust.
    """
    files = [file for path in as_paths(paths, "pulsar") for file in _pulsar_files(path)]
    seen: set[Path] = set()
    for file in files:
        if _kind(file) == "pickle" and not allow_pickle:
            raise ValueError(
                f"{file} is a pickle, which runs code when opened; if you trust it, pass allow_pickle=True "
                "(--allow-pickle on the command line)"
            )
        if file.resolve() in seen:
            raise ValueError(f"{file} is given twice; list each pulsar once")
        seen.add(file.resolve())
    tims = pair_files(*([file for file in files if _kind(file) == kind] for kind in ("par", "tim")))

    psrs: list[Any] = []
    origins: dict[str, Path] = {}
    for file in files:
        for psr in _read(file, tims):
            _check(psr, file)
            if psr.name in origins:
                raise ValueError(f"{psr.name} is given twice, in {origins[psr.name]} and in {file}; keep one of them")
            if not isinstance(psr.pos, np.ndarray):  # feather files give a list
                psr.pos = np.array(psr.pos, dtype=float)
            origins[psr.name] = file
            psrs.append(psr)
    return psrs


def _kind(file: Path) -> str | None:
    return _KINDS.get(file.suffix.lower())


def _pulsar_files(path: Path) -> list[Path]:
    if not path.is_dir():
        if _kind(path) is None:
            raise ValueError(f"{path} does not end in one of {' '.join(_KINDS)}; give {_FORMATS}")
        return [path]
    files = [file for file in folder_files(path) if _kind(file)]
    for kind in ("par", "tim"):
        if (path / kind).is_dir():
            files += [file for file in folder_files(path / kind) if _kind(file) == kind]
    if not files:
        raise ValueError(f"{path} holds no pulsars; give a folder of {_FORMATS}")
    return files


def _read(file: Path, tims: dict[Path, Path]) -> list[Any]:
    # enterprise is imported only here, since that takes seconds and a mistaken path should not wait for it.
    match _kind(file):
        case "feather":
            from enterprise.pulsar import FeatherPulsar

            # enterprise prints a line for each piece of optional metadata that a file lacks.
            with reading(file, "a feather pulsar"), redirect_stdout(StringIO()):
                return [FeatherPulsar.read_feather(str(file))]
        case "hdf5":
            from .hdf5 import read_h5pulsar

            return [read_h5pulsar(file)]
        case "par":
            return [read_par_tim(file, tims[file])]
        case "pickle":
            with reading(file, "pickled pulsars"), redirect_stdout(sys.stderr), open(file, "rb") as stream:
                loaded = pickle.load(stream)
            psrs = list(loaded) if isinstance(loaded, list | tuple | np.ndarray) else [loaded]
            if not psrs:
                raise ValueError(f"{file} holds no pulsars; give a pickled pulsar or a list of them")
            return psrs
    return []  # a tim file is read with its par file


def _check(psr: Any, file: Path) -> None:
    if missing := [name for name in ("name", "pos", *_PER_TOA) if getattr(psr, name, None) is None]:
        raise ValueError(f"{file} holds no enterprise pulsar: it lacks {', '.join(missing)}; give {_FORMATS}")
    if len(psr.toas) == 0:
        raise ValueError(f"{file}: {psr.name} has no TOAs; leave it out")
    if np.shape(psr.pos) != (3,) or not np.isfinite(np.array(psr.pos, dtype=float)).all():
        raise ValueError(f"{file}: the position of {psr.name} is {psr.pos}; write the file again with a unit vector")
    for name in _PER_TOA:
        bad = np.argwhere(~np.isfinite(getattr(psr, name)))
        if len(bad):
            raise ValueError(
                f"{file}: {name} of {psr.name} is not finite at TOA {bad[0, 0]}; remove or repair that TOA"
            )
    if len(bad := np.argwhere(psr.toaerrs <= 0)):
        raise ValueError(f"{file}: toaerrs of {psr.name} is not positive at TOA {bad[0, 0]}; remove or repair that TOA")
