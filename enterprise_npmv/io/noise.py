"""Read noise values and other parameter values."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ._files import UNDECODED, Paths, as_paths, folder_files, read_text, reading
from .chains.column_names import SAMPLER_COLUMNS

__all__ = ["embedded_noise", "read_noise"]

Value: TypeAlias = float | list[float]
Entry: TypeAlias = tuple[str, Value, str]  # key, value, and where it came from

# Under such a key, a value that is no number is damage rather than a remark.
_PARAMETER = re.compile(r".*(efac|equad|ecorr|gamma|log10_[A-Za-z]+)(_\d+)?")
# Keys whose values can be numbers, and can differ between files, without being parameters.
_BOOKKEEPING = re.compile(r"[_$#].*|(.*_)?(version|date|timestamp)|created|seed", re.IGNORECASE)


class _Pairs(list[tuple[str, Any]]):
    """A JSON object with its repeated keys, of which a dict would keep only the last."""


def read_noise(path: Paths) -> dict[str, Value]:
    """Read parameter values from JSON files or from the `noisedict` in feather pulsars.

    `path` is a file, a folder or a list of these. Nulls and bookkeeping are dropped, `log10_equad` becomes
    `log10_tnequad`, and two different values for one key are an error.
    """
    entries: list[Entry] = []
    for given in as_paths(path, "noise"):
        files = [given]
        if given.is_dir():
            files = [file for file in folder_files(given) if file.suffix.lower() in (".json", ".feather")]
        found = [entry for file in files for entry in _entries(_read_pairs(file), str(file))]
        if not found:
            raise ValueError(
                f'{given} holds no parameter values; give JSON such as {{"name": 1.0}}, or feather pulsars '
                "with a noisedict"
            )
        entries += found
    return _merge(entries)


def embedded_noise(psrs: Iterable[Any]) -> dict[str, Value]:
    """Merge the pulsars' `noisedict` attributes by the rules of `read_noise`. Empty if they have none."""
    return _merge(
        entry
        for psr in psrs
        for entry in _entries((getattr(psr, "noisedict", None) or {}).items(), f"the noisedict of {psr.name}")
    )


def _read_pairs(file: Path) -> Iterable[tuple[str, Any]]:
    if file.suffix.lower() == ".feather":
        from pyarrow import OSFile, ipc

        with reading(file, "a feather pulsar"), OSFile(str(file)) as stream:
            metadata = ipc.open_file(stream).schema.metadata or {}
            return (json.loads(metadata.get(b"json", "{}")).get("noisedict") or {}).items()
    # Comment lines are emptied, not removed, so that line numbers hold.
    text = re.sub(r"(?m)^[ \t]*(#|//).*", "", read_text(file))
    try:
        pairs = json.loads(text, object_pairs_hook=_Pairs, parse_int=float)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"{file}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}); repair it there"
        ) from None
    if not isinstance(pairs, _Pairs):
        raise ValueError(f'{file} is not a JSON object; write it as {{"name": 1.0, ...}}')
    return pairs


def _entries(pairs: Iterable[tuple[str, Any]], source: str) -> Iterator[Entry]:
    for spelled, raw in pairs:
        key = spelled.strip()
        if raw is None or key in SAMPLER_COLUMNS or _BOOKKEEPING.fullmatch(key):
            continue
        value = _value(raw, key, source)
        if value is None:
            continue
        if UNDECODED in key:
            raise ValueError(f"{source}: the key {key} is not UTF-8 or UTF-16; save the file as UTF-8")
        # Before enterprise had two conventions, its EQUAD was the one that EFAC does not scale.
        renamed = re.sub(r"(?<![^_])log10_equad$", "log10_tnequad", key)
        yield renamed, value, source if renamed == key else f"{source} (as {key})"


def _value(raw: Any, key: str, source: str) -> Value | None:
    """Return a number or a vector, or None for bookkeeping."""
    raw = raw.tolist() if isinstance(raw, np.ndarray | np.generic) else raw
    vector = isinstance(raw, list | tuple) and not isinstance(raw, _Pairs)
    items = raw if vector else [raw]
    numbers = [number for number in map(_number, items) if number is not None]
    if not numbers and not _PARAMETER.fullmatch(key):
        return None
    if not numbers or len(numbers) < len(items) or not all(map(math.isfinite, numbers)):
        shown = "an object" if isinstance(raw, _Pairs | Mapping) else f"{raw!r:.60}"
        raise ValueError(f"{source}: {key} is {shown}; give it a finite number or a list of them, or remove it")
    return numbers if vector else numbers[0]


def _number(item: Any) -> float | None:
    if isinstance(item, Real):
        return None if isinstance(item, bool) else float(item)
    if isinstance(item, str) and "_" not in item:  # float() reads "2023_06" as a number
        try:
            return float(item)
        except ValueError:
            return None
    return None


def _merge(entries: Iterable[Entry]) -> dict[str, Value]:
    merged: dict[str, tuple[Value, str]] = {}
    for key, value, source in entries:
        first, first_source = merged.setdefault(key, (value, source))
        if first != value:
            raise ValueError(f"{key} is {first} in {first_source} but {value} in {source}; keep only one of them")
    return {key: value for key, (value, _) in merged.items()}
