"""Which tim file goes with which par file."""

import re
from pathlib import Path

from ..._validation import listing
from .par_file import ParFile
from .tim_file import included_files

__all__ = ["pair_files"]


def pair_files(pars: list[Path], tims: list[Path]) -> dict[Path, Path]:
    """Return the tim file of each par file."""
    included = {file.resolve() for tim in tims for file in included_files(tim)}
    tims = [tim for tim in tims if tim.resolve() not in included]
    pairs: dict[Path, Path] = {}
    for par in pars:
        tim = _tim_of(par, tims)
        if rivals := [other for other in pairs if pairs[other] == tim]:
            raise ValueError(f"{rivals[0]} and {par} both go with {tim}; name the files to use")
        pairs[par] = tim
    if unpaired := [tim for tim in tims if tim not in pairs.values()]:
        raise ValueError(f"no par file goes with {listing(unpaired)}; add it, or name the files to use")
    return pairs


def _tim_of(par: Path, tims: list[Path]) -> Path:
    names = {_leading_name(par), ParFile(par).name}
    for matches in (
        [tim for tim in tims if tim.stem == par.stem],
        [tim for tim in tims if _leading_name(tim) in names],
    ):
        matches = [tim for tim in matches if tim.parent == par.parent] or matches
        if len(matches) > 1:
            raise ValueError(f"{par} could go with any of {listing(matches)}; name the files to use")
        if matches:
            return matches[0]
    raise ValueError(f"no tim file goes with {par}; give one named {par.stem}.tim, or one named after the pulsar")


def _leading_name(path: Path) -> str:
    return re.split(r"[_.]", path.name)[0]
