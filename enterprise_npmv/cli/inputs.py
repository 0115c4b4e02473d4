"""From the command's files to a statistic."""

import argparse
import inspect
import runpy
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._checks import listing
from ..inference.statistic import OptimalStatistic
from ..io.noise import embedded_noise, read_noise
from ..io.pulsars import read_pulsars
from ..pta.default_model import default_model
from ..pta.parameters import Parameters

__all__ = ["load_statistic"]

_INDICES = ("gw_gamma", "crn_gamma")


def load_statistic(args: argparse.Namespace, given: dict[str, Any]) -> OptimalStatistic:
    """Read the pulsars and build the model. `given` holds the parameters, or a chain's names with None for values."""
    noise = None if args.noise is None else read_noise(args.noise)
    build = _default_builder(args, given) if args.model is None else _custom_builder(args)
    psrs = read_pulsars(args.pulsars, allow_pickle=args.allow_pickle)
    noise = embedded_noise(psrs) if noise is None else noise
    limit = {} if args.max_modes is None else {"max_modes": args.max_modes}
    stat = OptimalStatistic(psrs, pta=build(psrs, noise), gamma_common=None, orf=args.orf, signal=args.signal, **limit)
    _warn_of_unused(stat, list(given), "--params" if args.params else "the chain")
    _warn_of_unused(stat, list(noise), "the noise values")
    return stat


def _default_builder(args: argparse.Namespace, given: dict[str, Any]) -> Any:
    index = next((name for name in _INDICES if name in given), None)
    if index is not None and args.gamma is not None and given[index] != args.gamma:
        raise ValueError(f"--gamma {args.gamma:g} conflicts with the {index} that the other parameters go with")
    counts = {name: getattr(args, name) for name in ("gw_frequencies", "red_frequencies")}
    counts = {name: count for name, count in counts.items() if count is not None}
    gamma = None if index is not None else 13 / 3 if args.gamma is None else args.gamma
    # White-noise values may come with the parameters or the chain alone, so their names shape the model too.
    named = {name.replace("_log10_equad", "_log10_tnequad"): None for name in given if name not in _INDICES}
    return lambda psrs, noise: default_model(psrs, named | noise, gamma=gamma, **counts)


def _custom_builder(args: argparse.Namespace) -> Any:
    if any(getattr(args, name) is not None for name in ("gw_frequencies", "red_frequencies", "gamma")):
        raise ValueError("--gw-frequencies, --red-frequencies and --gamma shape the default model, not that of --model")
    file, _, name = args.model.rpartition(":")
    if not Path(file).is_file():
        raise ValueError(f"--model takes FILE.py:FUNCTION, and {file or args.model!r} is not such a file")
    sys.path.insert(0, str(Path(file).resolve().parent))  # a pipeline imports its neighbours
    function = runpy.run_path(file).get(name)
    if not callable(function):
        raise ValueError(f"{file} has no function {name!r}")
    others = list(inspect.signature(function).parameters.values())[1:]
    by_name = next((other.name for other in others if other.name in ("noise", "noisedict", "noise_dict")), None)
    by_place = bool(others) and others[0].default is others[0].empty and others[0].kind < others[0].VAR_POSITIONAL

    def build(psrs: Sequence[Any], noise: dict[str, Any]) -> Any:
        pta = function(psrs, **{by_name: noise}) if by_name else function(psrs, noise) if by_place else function(psrs)
        if not hasattr(pta, "pulsarmodels"):
            raise ValueError(f"{args.model} must return an enterprise PTA, not a {type(pta).__name__}")
        constants = Parameters(pta).constants()
        own = [key for key, value in constants.items() if value is not None and noise.get(key, value) != value]
        if own and args.noise is not None:
            warnings.warn(f"{args.model} keeps its own {listing(own)}, which differ in --noise", stacklevel=1)
        pta.set_default_params({key: noise[key] for key, value in constants.items() if value is None and key in noise})
        return pta

    return build


def _warn_of_unused(stat: OptimalStatistic, names: list[str], source: str) -> None:
    """Point out values that belong to these pulsars or to all, and so hint at a richer model than this one."""
    used = set(Parameters(stat.pta, stat.signal).locate(names).values())
    pulsars = set(stat.pta.pulsars)
    unused = [
        name
        for column, name in enumerate(names)
        if column not in used and name != "nmodel" and ((owner := name.split("_")[0]) in pulsars or owner.isalpha())
    ]
    if unused:
        warnings.warn(f"the model does not use {listing(unused)} from {source}; see --model", stacklevel=1)
