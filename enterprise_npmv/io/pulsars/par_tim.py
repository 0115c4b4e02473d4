"""Pulsars from par and tim files, through PINT."""

import re
import sys
from contextlib import redirect_stdout, suppress
from io import StringIO
from pathlib import Path
from typing import Any

from ..._checks import listing
from ..._extras import import_extra
from ..opening import read_text, reading

__all__ = ["pair_files", "read_par_tim"]

_INCLUDE = re.compile(r"(?im)^[ \t]*INCLUDE[ \t]+(\S+)")
_PULSAR_NAME = re.compile(r"(?im)^[ \t]*PSR[JB]?[ \t]+(\S+)")


def pair_files(pars: list[Path], tims: list[Path]) -> dict[Path, Path]:
    """Return the tim file of each par file."""
    included = {
        (tim.parent / name).resolve()
        for tim in tims
        for name in _INCLUDE.findall(read_text(tim, 10**9, "par and tim files"))
    }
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


def read_par_tim(par: Path, tim: Path) -> Any:
    """Return an enterprise pulsar, with the ephemeris and clock that the par file names."""
    with redirect_stdout(sys.stderr):
        models = import_extra("pint.models", "pint", "reading par and tim files")
        from enterprise.pulsar import PintPulsar

        _quiet_pint()
        par_text, tim_text = read_text(par, 10**9, "par and tim files"), read_text(tim, 10**9, "par and tim files")
        # PINT finds included files from the tim file's path, so it has to open such a file itself.
        toas_source = str(tim) if _INCLUDE.search(tim_text) else StringIO(tim_text)
        with reading(f"{par} with {tim}", "a timing model and TOAs by PINT"):
            model, toas = models.get_model_and_toas(StringIO(par_text), toas_source, planets=True)
            return PintPulsar(toas, model, planets=True)


def _tim_of(par: Path, tims: list[Path]) -> Path:
    names = {_leading_name(par), *_PULSAR_NAME.findall(read_text(par, 10**9, "par and tim files"))}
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


def _quiet_pint() -> None:
    """Keep PINT's warnings but not its pages of debugging lines, unless the user has set up the log."""
    from loguru import logger

    with suppress(ValueError):  # handler 0 is loguru's default, and is gone after any set-up
        logger.remove(0)
        logger.add(lambda line: print(line, end="", file=sys.stderr), filter={"pint": "WARNING"})
