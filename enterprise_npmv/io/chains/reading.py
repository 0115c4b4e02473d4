"""Read posterior chains from samplers and data releases."""

import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from ..._checks import listing
from ..opening import Paths, as_paths, folder_files, reading
from .array_tables import from_object, load_npy, read_core, read_feather
from .chain import Burn, Chain
from .column_names import Table, clean_names, join_runs, to_chain, with_burn
from .file_names import COLD_CHAIN, NAMES_FILE, OTHER_CHAIN
from .saved_folder import CHAIN_FILE, RECORD_FILE, listed_name, read_record
from .text_layout import looks_like_names
from .text_tables import read_names, read_table

__all__ = ["as_chain", "read_chain"]

Names: TypeAlias = Iterable[str] | str | os.PathLike[str] | None

_SAMPLER_BURN = 0.25


def read_chain(path: Paths, *, names: Names = None, burn: Burn = None, nmodel: int | None = None) -> Chain:
    """Read a chain.

    Args:
        path: A PTMCMCSampler folder, a la_forge core, a feather table, a .npy file or a text table;
            or a list of these, one for each run.
        names: The column names, or a file that lists them. By default they come from the chain itself
            or from a list beside it, such as `pars.txt`.
        burn: A row count or a fraction in [0, 1) to drop from each run, or one of these for each run. The default
            is a quarter of a PTMCMCSampler chain, a core's own burn-in, and nothing otherwise.
        nmodel: The model to use from a HyperModel chain.
    """
    chain = with_burn(_read_runs(path, _given_names(names), None), burn)
    chain = chain if nmodel is None else replace(chain, _model=nmodel)
    if nmodel is not None and chain.names is not None:
        chain.usable_rows(burn=0)  # refuses a model that the chain never visits
    return chain


def as_chain(source: Any, param_names: Names = None, *, model_names: Sequence[str]) -> Chain:
    """Return an array, DataFrame, pyarrow Table, la_forge Core, `Chain`, path or list of paths as a named `Chain`.

    `model_names` label the columns only if neither the source nor `param_names` does.
    """
    given = _given_names(param_names)
    paths = source if isinstance(source, list | tuple) else [source]
    if all(isinstance(path, str | os.PathLike) for path in paths):
        return _read_runs(paths, given, model_names)
    if not isinstance(source, Chain):
        return to_chain(from_object(source), given, model_names)
    named = to_chain(Table(source.samples, source.names, "the chain"), given, model_names)
    log_posterior = named.log_posterior if source.log_posterior is None else source.log_posterior
    return replace(source, samples=named.samples, names=named.names, log_posterior=log_posterior)


def _read_runs(paths: Paths, given: list[str] | None, model_names: Sequence[str] | None) -> Chain:
    files = [_chain_file(path) if path.is_dir() else path for path in as_paths(paths, "chain")]
    for index, file in enumerate(files):
        if any(file.samefile(earlier) for earlier in files[:index]):
            raise ValueError(f"{file} is given twice; list each run once")
    return join_runs([_read_run(file, given, model_names) for file in files], list(map(str, files)))


def _chain_file(folder: Path) -> Path:
    files = [file for file in folder_files(folder) if not NAMES_FILE.fullmatch(file.name)]
    found = [file for file in files if COLD_CHAIN.fullmatch(file.name)]
    found = found or [file for file in files if OTHER_CHAIN.fullmatch(file.name)]
    if not found:
        raise FileNotFoundError(
            f"{folder} has no chain_1.txt or chain_1.0.txt; give a sampler's folder or a chain file"
        )
    if len(found) > 1:
        raise ValueError(
            f"{folder} is ambiguous: it holds {listing([file.name for file in found])}; give the file to use"
        )
    return found[0]


def _read_run(file: Path, given: list[str] | None, model_names: Sequence[str] | None) -> Chain:
    table, record = _read_table(file, given), None
    if file.name == CHAIN_FILE and file.with_name(RECORD_FILE).is_file() and not (record := read_record(file.parent)):
        warnings.warn(
            f"{file} has changed since it was saved, so {RECORD_FILE} is ignored and the default burn-in is a quarter",
            stacklevel=2,
        )
    if record is None:
        return to_chain(table, given, model_names)
    if table.names in (None, list(map(listed_name, record.names))):
        table = replace(table, names=record.names)
    chain, burn = to_chain(table, given, model_names), sum(burn for _, burn in record.runs)
    with reading(file.with_name(RECORD_FILE), "the record of this chain", ValueError):
        chain = replace(chain, burn=burn, diagnostics=record.diagnostics, _runs=(*record.runs,), _model=record.nmodel)
    return chain if len(record.runs) > 1 else replace(chain, _runs=())


def _read_table(file: Path, given: list[str] | None) -> Table:
    with reading(file, "a chain"), open(file, "rb") as stream:
        start = stream.read(8)
    suffix = file.suffix.lower()
    if start.startswith(b"\x89HDF") or suffix == ".core":
        return read_core(file)
    if start.startswith((b"ARROW1", b"FEA1")) or suffix == ".feather":
        return read_feather(file)
    if start.startswith(b"\x93NUMPY") or suffix == ".npy":
        table = from_object(load_npy(file), str(file))
    else:
        table = read_table(file)
    # A header of plain words may be a title that happens to have one word a column.
    if table.names is None or not looks_like_names(table.names):
        beside = _names_beside(file, required=given is None)
        if beside is not None and not set(beside) & set(table.names or ()):
            table = replace(table, names=beside)
    return replace(table, burn=_SAMPLER_BURN) if COLD_CHAIN.fullmatch(file.name) else table


def _names_beside(file: Path, required: bool) -> list[str] | None:
    """Return the names in `<stem>_pars.txt` or else `pars.txt`, and their like."""
    matches = {path: NAMES_FILE.fullmatch(path.name) for path in folder_files(file.parent) if path != file}
    for stem in (Path(file.name.removesuffix(".gz")).stem, None):
        paths = [path for path, match in matches.items() if match and match["stem"] == stem]
        lists = [_names_file(path) for path in paths]
        if any(names != lists[0] for names in lists):
            if not required:
                return None
            raise ValueError(f"{listing(paths)} name the columns of {file.name} differently; give the names to use")
        if lists:
            return lists[0]
    return None


def _given_names(names: Names) -> list[str] | None:
    if isinstance(names, str | os.PathLike):
        return _names_file(as_paths(names, "names")[0])
    return None if names is None else clean_names(names)


def _names_file(path: Path) -> list[str]:
    return clean_names(load_npy(path).ravel()) if path.suffix.lower() == ".npy" else read_names(path)
