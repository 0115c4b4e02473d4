"""Read posterior chains from samplers and data releases."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from ..._validation import listing
from ..._warn import warn
from ..opening import Paths, as_paths, folder_files, reading
from .array_tables import from_object, is_table, load_npy, read_core, read_feather
from .chain import Burn, Chain
from .column_names import Table, check_width, clean_names, join_runs, to_chain, with_burn
from .file_names import COLD_CHAIN, NAMES_FILE, OTHER_CHAIN, name_stems
from .saved_folder import CHAIN_FILE, RECORD_FILE, listed_name, read_record
from .text_layout import looks_like_names
from .text_tables import read_names, read_table

__all__ = ["as_chain", "read_chain"]

Names: TypeAlias = Iterable[str] | str | os.PathLike[str] | None

_SAMPLER_BURN = 0.25


def read_chain(path: Paths, *, names: Names = None, burn: Burn = None, nmodel: int | None = None) -> Chain:
    """Read a posterior chain.

    Parameters
    ----------
    path : str, path or a list of them
        A PTMCMCSampler folder, a folder from `Chain.save`, a la_forge core, a feather table, a .npy file or a text
        table; or a list of these, one for each run.
    names : list of str, or a path, optional
        The column names, or a file that lists them. By default they come from the chain itself or from a list
        beside it, such as pars.txt.
    burn : int, float or a list of them, optional
        A row count or a fraction in [0, 1) to drop from each run, or one of these for each run. The default is a
        quarter of a PTMCMCSampler chain, the own burn-in of a core or a saved chain, and nothing otherwise.
    nmodel : int, optional
        The model to use from a HyperModel chain.

    Returns
    -------
    Chain
        Every row, with the burn-in noted but not cut off.

    Raises
    ------
    ValueError
        If a file is damaged or ambiguous. For text, the message gives the line.

    Examples
    --------
    >>> chain = read_chain(["run_1", "run_2"], burn=0.3)  # doctest: +SKIP
    >>> draws = chain.samples[chain.usable_rows()]  # doctest: +SKIP
    """
    chain = with_burn(_join(path, _given_names(names), None), burn)
    chain = chain if nmodel is None else replace(chain, _model=nmodel)
    if nmodel is not None and chain.names is not None:
        chain.usable_rows(burn=0)  # refuses a model that the chain never visits
    return chain


def as_chain(source: Any, param_names: Names = None, *, model_names: Sequence[str]) -> Chain:
    """Return an array, DataFrame, pyarrow Table, la_forge Core, `Chain` or path, or a list of runs, as a named `Chain`.

    `model_names` label the columns only if neither the source nor `param_names` does.
    """
    return _join(source, _given_names(param_names), model_names)


def _join(source: Any, given: list[str] | None, model_names: Sequence[str] | None) -> Chain:
    sources = _split_runs(source)
    runs, labels, files = [], [], list[Path]()
    for number, run in enumerate(sources, 1):
        if isinstance(run, str | os.PathLike):
            (path,) = as_paths(run, "chain")
            file = _chain_file(path) if path.is_dir() else path
            if any(map(file.samefile, files)):
                raise ValueError(f"{file} is given twice; list each run once")
            files.append(file)
            labels.append(str(file))
            runs.append(_read_run(file, given, model_names))
        else:
            labels.append("the chain" if len(sources) == 1 else f"run {number}")
            runs.append(_named_run(run, labels[-1], given, model_names))
    return join_runs(runs, labels)


def _split_runs(source: Any) -> list[Any]:
    """Tell a list of runs from one run, which may itself be a list of rows."""

    def is_run(item: Any) -> bool:
        return isinstance(item, str | os.PathLike | Chain) or is_table(item)

    if is_run(source) or isinstance(source, Mapping) or not isinstance(source, Iterable):
        return [source]
    if not (items := list(source)):
        raise ValueError("no chain path was given; name a file or a folder")
    return items if all(map(is_run, items)) else [items]


def _named_run(run: Any, label: str, given: list[str] | None, model_names: Sequence[str] | None) -> Chain:
    if not isinstance(run, Chain):
        return to_chain(from_object(run, label), given, model_names)
    named = to_chain(Table(run.samples, run.names, label), given, model_names)
    log_posterior = named.log_posterior if run.log_posterior is None else run.log_posterior
    return replace(run, samples=named.samples, names=named.names, log_posterior=log_posterior)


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
    try:
        table = _read_table(file, given)
    except MemoryError:
        raise MemoryError(f"{file} does not fit in memory; thin it first") from None
    if file.name != CHAIN_FILE or not file.with_name(RECORD_FILE).is_file():
        return to_chain(table, given, model_names)
    if (record := read_record(file.parent, table.values)) is None:
        warn(f"{file} has changed since it was saved, so {RECORD_FILE} is ignored and the default burn-in is a quarter")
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
        check_width(table.values.shape[1], file)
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
    for stem in name_stems(file):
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
    names = load_npy(path).ravel() if path.suffix.lower() == ".npy" else read_names(path)
    check_width(len(names), f"the chain that {path} names")
    return clean_names(names)
