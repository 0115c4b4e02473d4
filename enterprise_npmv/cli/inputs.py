"""From the command's files to a statistic, with the parameters or the chain to evaluate it at."""

import argparse
import secrets
from collections.abc import Collection
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._progress import say
from .._validation import listing
from .._warn import warn
from ..inference.statistic import OptimalStatistic
from ..io.chains import Chain, read_chain
from ..io.chains.saved_folder import RECORD_FILE
from ..io.noise import embedded_noise, read_noise, read_values
from ..io.pulsars import read_pulsars
from ..pta.default_model import has_tempo_sign
from ..pta.parameters.names import has_common_name
from ..pta.parameters.values import Parameters, warn_of_unused
from ..runs.checkpoint import stored_seed
from .model import INDICES, Model, choose_builder, follow_chain, offer_noise_values

__all__ = ["Setup", "load", "new_seed", "refuse_flags", "sample_chain"]

_TYPICAL_ROWS = 1000  # enough for a median that is to tell two DM normalizations apart
_PRIOR_LIKE = 1.5  # the spread of an index that no data constrain is 2.0, under the usual prior from 0 to 7


@dataclass(frozen=True, eq=False)
class Setup:
    """A statistic, its `model`, and the `params` or the `chain`; without one, the first is empty and the second None.

    `borrowed` names the parameters that those lack, and that take the noise values.
    """

    stat: OptimalStatistic
    model: Model
    params: dict[str, Any]
    chain: Chain | None
    borrowed: tuple[str, ...]


def load(args: argparse.Namespace) -> Setup:
    """Read the small files first, so that a mistake in one does not wait for the pulsars."""
    entries = {} if getattr(args, "params", None) is None else read_values(args.params, "--params")
    params = {name: value for name, value in entries.items() if value is not None}
    _refuse_nulls([name for name in entries.keys() - params.keys() if has_common_name(name)])
    noise = None if args.noise is None else read_noise(args.noise)
    if params and noise and _has_white(params) and not _has_white(noise) and _has_common(noise):
        raise ValueError(
            f"--noise and --params look swapped: {args.params} holds the white noise, and {args.noise} the common "
            "process; exchange them"
        )
    chain = _read_chain(args) if getattr(args, "chain", None) else None
    given = params if chain is None else _typical_values(args, chain)
    build = choose_builder(args, given, is_chain=chain is not None)

    psrs = read_pulsars(args.pulsars, allow_pickle=args.allow_pickle)
    noise = embedded_noise(psrs) if noise is None else noise
    noise.pop("nmodel", None)  # left by the sampler that gave a pulsar's values
    model = build(psrs, noise)
    offer_noise_values(model.pta, noise, args.signal)
    limit = {} if args.max_modes is None else {"max_modes": args.max_modes}
    orf = getattr(args, "orf", "hd")
    stat = OptimalStatistic(psrs, pta=model.pta, gamma_common=None, orf=orf, signal=args.signal, **limit)

    parameters = Parameters(stat.pta, stat.signal)
    warn_of_unused(parameters.unused(noise), "the noise values")
    nulls = list(entries.keys() - params.keys())
    _refuse_nulls([nulls[place] for name, place in parameters.locate(nulls).items() if name in parameters.sampled])
    found, source = parameters.locate(list(given)), "--params" if chain is None else "the chain"
    _require_constants(parameters, found)
    if params:
        _require_sampled(parameters, params)
    if chain is None or chain.nmodel is None:  # other models' columns are expected
        _warn_of_unused_common(parameters, list(given), source)
    _warn_of_unused_common(parameters, [name for name in noise if name not in INDICES], "the noise values")
    borrowed = [name for name in parameters.fallbacks if given and name not in found and f"{name}_0" not in found]
    if negative := [name for name in borrowed if has_tempo_sign(name, parameters.fallbacks[name])]:
        raise ValueError(
            f"{source} lacks {listing(negative, 3)}, and the noise value is negative. NANOGrav's files hold tempo's "
            f"RNIDX there, which is minus gamma; give the index that you mean in {source}"
        )
    return Setup(stat, model, params, chain, tuple(borrowed))


def refuse_flags(args: argparse.Namespace, names: tuple[str, ...], reason: str) -> None:
    """Refuse those of these flags that were given, rather than ignore them."""
    if stray := [f"--{name}" for name in names if getattr(args, name, None) is not None]:
        raise ValueError(f"{', '.join(stray)}: {reason}")


def new_seed(args: argparse.Namespace) -> int:
    """Return one seed for all stages of a run: the given one, else the checkpoint's, else a new one."""
    seed = stored_seed(getattr(args, "checkpoint", None)) if args.seed is None else args.seed
    return secrets.randbits(32) if seed is None else seed


def sample_chain(stat: OptimalStatistic, rows: int, seed: int, executor: Executor | None = None) -> Chain:
    """Sample the noise. White noise, bases and delays, which the sampler cannot refit, stay at their noise values."""
    known, held = Parameters(stat.pta, stat.signal).fallbacks, stat._unsampleable()
    if missing := [name for name in held if name not in known]:
        raise ValueError(
            f"{listing(missing)} cannot be sampled here, as white noise, bases and delays must be fixed; "
            "add them to --noise, or give a --chain that has them"
        )
    try:
        return stat.sample_noise(rows, seed, fixed={name: known[name] for name in held}, executor=executor)
    except KeyboardInterrupt:
        say("the noise sampling saves nothing until it ends; `sample` does it once, for later runs to take as --chain")
        raise


def _has_white(values: dict[str, Any]) -> bool:
    return any(name.endswith("efac") for name in values)


def _has_common(names: Collection[str]) -> bool:
    return any(name.startswith(("gw", "crn_", "curn_")) for name in names)


def _refuse_nulls(names: list[str]) -> None:
    if names:
        raise ValueError(f"{listing(sorted(names))} is null in --params; give it a number, or remove it")


def _require_constants(parameters: Parameters, given: Collection[str]) -> None:
    if unset := [name for name, value in parameters.constants().items() if value is None and name not in given]:
        raise ValueError(f"the model's constants {listing(unset, 3)} were never set; give them in a --noise FILE")


def _require_sampled(parameters: Parameters, params: dict[str, Any]) -> None:
    known = parameters.locate(list(params)).keys() | parameters.fallbacks.keys()
    missing = [name for name in parameters.sampled if name not in known and f"{name}_0" not in known]
    if not missing:
        return
    hint = ""
    if _has_white(params) and not _has_common(params):
        hint = ". It looks like a file for --noise"
    elif any("_red_noise_" in name for name in missing):
        hint = "; without --params they are sampled, and <pulsar>_red_components: 0 removes a pulsar's red noise"
    missing.sort(key=lambda name: not has_common_name(name))
    raise ValueError(f"--params lacks {listing(missing, 4)}, and so do the noise values{hint}")


def _warn_of_unused_common(parameters: Parameters, names: list[str], source: str) -> None:
    """The library lets these pass, but here they say that the model is not the one that was meant."""
    used = set(parameters.locate(names).values())
    if unused := [name for place, name in enumerate(names) if place not in used and _has_common([name])]:
        warn(f"the common process does not use {listing(unused, 4)} from {source}; see --model")


def _read_chain(args: argparse.Namespace) -> Chain:
    chain = read_chain(args.chain, names=args.names, burn=args.burn)
    if chain.names is None and args.model is None and args.gamma is None:
        raise ValueError("the chain has no parameter names; give them with --names, or fix the model with --gamma")
    for record in [chain.diagnostics] if len(args.chain) == 1 else _records(args.chain):
        follow_chain(args, record.get("flags", {}))
        if record.get("converged") is False:
            warn("the chain had not converged when it was saved; sample again with more --draws")
    return chain


def _records(paths: list[str]) -> list[dict[str, Any]]:
    """Return the diagnostics of those runs that we saved, which joining them drops."""
    folders = {path: path if path.is_dir() else path.parent for path in (Path(given).expanduser() for given in paths)}
    return [read_chain(path).diagnostics for path, folder in folders.items() if (folder / RECORD_FILE).exists()]


def _typical_values(args: argparse.Namespace, chain: Chain) -> dict[str, Any]:
    """Return the median of each column that shapes the model."""
    rows = chain.usable_rows(nmodel=args.nmodel)
    samples = chain.samples[rows[:: rows.size // _TYPICAL_ROWS + 1]]
    columns = dict(zip(chain.names or [], samples.T, strict=False))
    if args.model is None and chain.nmodel is not None and np.ptp(chain.nmodel):
        _settle_idle_columns(args, columns)
    return {name: float(np.median(column)) for name, column in columns.items()}


def _settle_idle_columns(args: argparse.Namespace, columns: dict[str, Any]) -> None:
    """A chain of several models has the columns of all of them, and does not tell which are idle in this one."""
    for index in columns.keys() & set(INDICES):
        if isinstance(args.gamma, float):
            del columns[index]
        elif args.gamma is None and columns[index].std() > _PRIOR_LIKE:
            raise ValueError(
                f"{index} spreads like its prior in these rows, so it may belong to another model of the chain; "
                "give this model's index with --gamma G, or --gamma free if it does sample it"
            )
    warn(
        "the chain holds several models, and the default model takes all its columns for this one's; "
        "if they differ in their parameters, give --gamma or --model"
    )
