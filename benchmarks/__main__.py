"""Run the named benchmarks, or by default those that compare with a peer."""

import subprocess
import sys

from .measure import hardware

DEFAULT = ("speed", "startup", "tails")
OTHERS = ("scale", "long_run", "npcc", "robustness", "reading")

if __name__ == "__main__":
    names = sys.argv[1:] or DEFAULT
    if unknown := set(names) - {*DEFAULT, *OTHERS}:
        sys.exit(f"unknown benchmark {min(unknown)!r}; choose from {', '.join(DEFAULT + OTHERS)}")
    print(hardware())
    for name in names:
        print(f"\n## {name}\n", flush=True)
        # In a process of its own, so that one benchmark's memory does not count for the next.
        subprocess.run([sys.executable, "-c", f"from benchmarks.{name} import main; main()"], check=True)
