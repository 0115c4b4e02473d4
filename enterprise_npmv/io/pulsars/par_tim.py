"""Pulsars from par and tim files, through PINT."""

import inspect
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np

from ..._extras import import_extra
from ..._validation import listing
from ..._warn import warn
from .par_file import ParFile
from .tim_file import TimFile

__all__ = ["read_par_tim"]

_WITH_TEMPO2 = "build the pulsar with enterprise and tempo2, and save it with to_feather"
_WITH_NETWORK = "read it once where there is a network, which fills astropy's cache, or save it there with to_feather"
_UNKNOWN_LINE = re.compile(r"Unrecognized parfile line '(.*)'")
_FITTED = re.compile(r"\S+ [-+.\d]\S* 1( .*)?|(DMMODEL|DMOFF|_DM|_CM) .*")
_RANGE_EDGE = re.compile(r"(DMX|SWX|CMX)R[12]_")
_UNAPPLIED_FLAGS = {"-radd", "-dmo", "-pnadd"}
# PINT's advice to refit after a conversion does not apply, since the analysis marginalizes the timing model.
_NEEDLESS_ADVICE = re.compile("UNITS TCB|from TCB to TDB|T2 binary model|TZRMJD is not set")


def read_par_tim(par_path: Path, tim_path: Path, ephemeris: str | None) -> tuple[Any, float]:
    """Return an enterprise pulsar and its spin period. Without `ephemeris`, the par file names it."""
    with redirect_stdout(sys.stderr):
        import_extra("pint.models", "pint", "reading par and tim files")
        from enterprise.pulsar import PintPulsar

        _quiet_pint()
        par = ParFile(par_path)
        if par.name is None:
            raise ValueError(f"{par_path} has no PSR or PSRJ line; give a par file that names its pulsar")
        tim = TimFile(tim_path, par.by_tempo2)
        _check_flags(par, tim)
        _connect_jumps(par, tim)
        sites = _observatories(tim, tim_path)
        if par.in_tcb:
            _barycentric_toas_to_tdb(tim, sites)
        if set(sites.values()) != {"barycenter"}:  # PINT would apply the solar wind even there
            par.add_solar_system_defaults()
        model = _timing_model(par)
        model.EPHEM.value = _load_ephemeris(ephemeris or model.EPHEM.value, par_path)
        with _blaming(f"{par_path} with {tim_path}"), _needing_clocks(tim_path, sorted(set(sites.values()))):
            from pint.toa import get_TOAs

            toas = get_TOAs(StringIO(tim.for_pint()), model=model, planets=True)
            if "AbsPhase" not in model.components:
                model.add_tzr_toa(toas)
            model.find_empty_masks(toas, freeze=True)  # a jump without TOAs would be a column of zeros
            psr = PintPulsar(toas, model, planets=True)
        _make_savable(psr)
        return psr, 1 / float(model.F0.value)


def _make_savable(psr: Any) -> None:
    """Feather files take no long doubles, and need a position for each TOA even without proper motion."""
    psr._designmatrix = np.array(psr._designmatrix, dtype=float)
    psr._pos_t = np.array(np.broadcast_to(psr._pos_t, (len(psr.toas), 3)), dtype=float)
    psr._pos = np.array(psr._pos, dtype=float)
    psr._raj = float(psr._raj)
    psr._decj = float(psr._decj)


class _MissingFileError(ValueError):
    """PINT lacks a file that it would download."""


@contextmanager
def _blaming(files: Path | str) -> Iterator[None]:
    try:
        yield
    except (MemoryError, _MissingFileError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
        raise ValueError(f"{files} cannot be read by PINT ({cause}); correct that, or {_WITH_TEMPO2}") from error


@contextmanager
def _needing_clocks(tim: Path, sites: list[str]) -> Iterator[None]:
    from pint.exceptions import NoClockCorrections

    try:
        yield
    except (OSError, NoClockCorrections, ValueError) as error:
        if isinstance(error, ValueError) and "BIPM" not in str(error):
            raise
        which = f"the clock files of {listing(sites) or 'its observatories'}"
        if version := re.search(r"bipm\d+", str(error)):
            which = f"the clock file of TT({version[0].upper()})"
        raise _MissingFileError(f"{tim} needs {which}, which PINT could not get; {_WITH_NETWORK}") from error


def _timing_model(par: ParFile) -> Any:
    from pint.models import get_model
    from pint.models.model_builder import guess_binary_model

    with _blaming(par.path):
        text = par.for_pint()
    if par.value("BINARY") == "T2" and not guess_binary_model({words[0]: words[1:] for words in par.lines}):
        raise ValueError(
            f"{par.path} has BINARY T2 with a mix of orbital parameters that no model of PINT has; {_WITH_TEMPO2}"
        )
    options: dict[str, Any] = {"allow_name_mixing": True, "allow_tcb": "raw", "allow_T2": True}
    if par.by_tempo2 and "ell1h_shapiro" in inspect.signature(get_model).parameters:
        options["ell1h_shapiro"] = "absorbed"  # tempo2's convention, which older PINT lacks
    with _blaming(par.path), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = get_model(StringIO(text), **options)
        if par.in_tcb:
            _model_to_tdb(model)
    unknown = [match[1] for warning in caught if (match := _UNKNOWN_LINE.match(str(warning.message)))]
    if fitted := [line.split()[0] for line in unknown if _FITTED.fullmatch(line)]:
        raise ValueError(f"{par.path} fits {listing(fitted)}, which PINT does not have; {_WITH_TEMPO2}")
    for warning in caught:
        warn(warning.message)
    return model


def _model_to_tdb(model: Any) -> None:
    """Convert with PINT, but for the edges of DMX's ranges and their like, which are compared with TOAs in UTC."""
    from pint.models.tcb_conversion import convert_tcb_tdb

    edges = {name: model[name].quantity for name in model.params if _RANGE_EDGE.match(name)}
    convert_tcb_tdb(model)
    for name, edge in edges.items():
        if edge is not None:
            model[name].quantity = edge


def _check_flags(par: ParFile, tim: TimFile) -> None:
    """Follow TRACK -2 only where every TOA has its pulse number, and point out flags that only tempo2 applies."""
    numbered = sum(any(key == "-pn" for key, _ in toa.flags) for toa in tim.toas)
    if par.value("TRACK") == "-2" and numbered < len(tim.toas):
        par.remove("TRACK")
    if unapplied := _UNAPPLIED_FLAGS & {key for toa in tim.toas for key, _ in toa.flags}:
        warn(f"PINT does not apply the TOA flags {listing(sorted(unapplied))}; {_WITH_TEMPO2}")


def _connect_jumps(par: ParFile, tim: TimFile) -> None:
    """Fit the tim file's own jumps, and keep those that select on a flag which a TOA has twice."""
    jumps = [words for words in par.lines if words[0] == "JUMP" and len(words) > 2]
    if not any(words[1] == "-tim_jump" for words in jumps):
        opened = sum(command.split()[0] == "JUMP" for toa in tim.toas for command in toa.commands)
        par.lines += [["JUMP", "-tim_jump", str(number), "0", "1"] for number in range(1, (opened + 1) // 2 + 1)]
    # PINT keeps a flag's last value only, whatever the letter case, so such a jump gets a flag of its own.
    hidden: set[tuple[str, str]] = set()
    for toa in tim.toas:
        last = {key.lower(): value for key, value in toa.flags}
        hidden.update((key, value) for key, value in toa.flags if last[key.lower()] != value)
    for number, words in enumerate(jumps, 1):
        if (selection := (words[1], words[2])) in hidden:
            words[1:3] = own = (f"-in_jump_{number}", "1")
            for toa in tim.toas:
                if selection in toa.flags:
                    toa.flags.append(own)


def _observatories(tim: TimFile, path: Path) -> dict[str, str]:
    """Return PINT's name for each site code of the free-format TOAs."""
    from pint.observatory import get_observatory

    names = {}
    for code in sorted({toa.columns[4] for toa in tim.toas if len(toa.columns) > 1}):
        try:
            names[code] = get_observatory(code).name
        except (KeyError, OSError) as error:
            raise ValueError(
                f"{path} has TOAs from {code!r}, an observatory that PINT does not know; use PINT's name for it, or "
                "describe it in a file named by PINT_OBS_OVERRIDE"
            ) from error
    return names


def _barycentric_toas_to_tdb(tim: TimFile, sites: dict[str, str]) -> None:
    """tempo2 takes TOAs at the barycentre to be in the par file's time scale, so they are converted with it."""
    from pint.models.tcb_conversion import IFTE_K, IFTE_MJD0

    for toa in tim.toas:
        if len(toa.columns) > 1 and sites[toa.columns[4]] == "barycenter":
            toa.settings["TIME"] += float(86400 * (np.longdouble(toa.columns[2]) - IFTE_MJD0) * (1 / IFTE_K - 1))


def _load_ephemeris(name: str | None, par: Path) -> str:
    """Load the ephemeris of this name or file, and return the name by which PINT knows it."""
    from astropy.coordinates import solar_system_ephemeris
    from pint.solar_system_ephemerides import load_kernel
    from pint.toa import EPHEM_default

    name = name or EPHEM_default
    is_file = name.lower().endswith(".bsp")
    try:
        kernel = load_kernel(name, path=name if is_file else par.parent)
        if kernel is not True:  # PINT does not switch back to a local file that it has loaded before
            solar_system_ephemeris.set(str(kernel))
    except (OSError, ValueError) as error:
        way_out = "give a JPL kernel" if is_file else f"put {name.lower()}.bsp beside the par file"
        raise ValueError(f"{par} needs the ephemeris {name}, which PINT could not get; {way_out}") from error
    return name


def _quiet_pint() -> None:
    """Keep each of PINT's warnings once, and none of its debugging lines, unless the user has set up the log."""
    from loguru import logger

    shown: set[str] = set()

    def show(line: Any) -> None:
        message = line.record["message"]
        if message not in shown and not _NEEDLESS_ADVICE.search(message):
            shown.add(message)
            print(line, end="", file=sys.stderr)

    with suppress(ValueError):  # handler 0 is loguru's default, and is gone after any set-up
        logger.remove(0)
        logger.add(show, filter={"pint": "WARNING"})
