"""Run the named benchmarks, or by default all but the longest.

A module offers benchmarks in its dict `BENCHMARKS`, from name to function. Those that it also lists in `ONLY_BY_NAME`
take too long to run by default.
"""

import importlib
import pkgutil
import subprocess
import sys
import time
from pathlib import Path
from types import ModuleType

from .measure import hardware


def homes() -> dict[str, ModuleType]:
    """Return the module of each benchmark."""
    names = [entry.name for entry in pkgutil.iter_modules([str(Path(__file__).parent)]) if entry.name != "__main__"]
    modules = [importlib.import_module(f"{__package__}.{name}") for name in names]
    return {name: module for module in modules for name in getattr(module, "BENCHMARKS", {})}


def succeeds(name: str, module: ModuleType) -> bool:
    """Run a benchmark in a process of its own, so that its memory does not count for the next."""
    print(f"\n## {name}\n", flush=True)
    start = time.perf_counter()
    process = subprocess.run([sys.executable, "-c", f"from {module.__name__} import BENCHMARKS as b; b[{name!r}]()"])
    print(f"\n({name} took {time.perf_counter() - start:.0f} s)", flush=True)
    return process.returncode == 0


if __name__ == "__main__":
    known = homes()
    chosen = sys.argv[1:] or [name for name in known if name not in getattr(known[name], "ONLY_BY_NAME", ())]
    if unknown := set(chosen) - set(known):
        sys.exit(f"unknown benchmark {min(unknown)!r}; choose from {', '.join(known)}")
    print(hardware())
    if failed := [name for name in chosen if not succeeds(name, known[name])]:
        sys.exit(f"these benchmarks failed: {', '.join(failed)}")
