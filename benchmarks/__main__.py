"""Run the named benchmarks, or by default all but the longest."""

import subprocess
import sys
import time

from .measure import hardware

AGAINST_UPSTREAM = ("speed", "startup", "epta", "elaborate", "international", "pairs", "scale")
OTHERS = ("workers", "shortcut", "tails", "npcc", "long_run", "robustness", "reading")
ONLY_BY_NAME = ("sampler", "calibration", "five_sigma", "detection", "uniformity")

if __name__ == "__main__":
    known = AGAINST_UPSTREAM + OTHERS + ONLY_BY_NAME
    names = sys.argv[1:] or AGAINST_UPSTREAM + OTHERS
    if unknown := set(names) - set(known):
        sys.exit(f"unknown benchmark {min(unknown)!r}; choose from {', '.join(known)}")
    print(hardware())
    failed = []
    for name in names:
        print(f"\n## {name}\n", flush=True)
        start = time.perf_counter()
        # In a process of its own, so that one benchmark's memory does not count for the next.
        if subprocess.run([sys.executable, "-c", f"from benchmarks.{name} import main; main()"]).returncode:
            failed.append(name)
        print(f"\n({name} took {time.perf_counter() - start:.0f} s)", flush=True)
    if failed:
        sys.exit(f"these benchmarks failed: {', '.join(failed)}")
