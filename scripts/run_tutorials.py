"""Execute the notebooks in tutorials/. With --write, store their new output in them."""

import argparse
import os
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from traitlets.config import Config

from .reference_data import DATA, ROOT, VARIABLE


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true")
    parser.add_argument("notebooks", nargs="*", type=Path, default=sorted((ROOT / "tutorials").glob("*.ipynb")))
    args = parser.parse_args()
    os.environ[VARIABLE] = str(DATA)
    for path in args.notebooks:
        print(f"Running {path.name}", flush=True)
        notebook = nbformat.read(path, as_version=4)
        with tempfile.TemporaryDirectory() as folder:
            sockets = Config({"KernelManager": {"transport": "ipc", "ip": f"{folder}/kernel"}})
            resources = {"metadata": {"path": folder}}
            NotebookClient(notebook, config=sockets, timeout=900, record_timing=False, resources=resources).execute()
        if args.write:
            for cell in notebook.cells:
                if cell.cell_type == "code":  # progress bars and other packages' notices are no part of a tutorial
                    cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
            nbformat.write(notebook, path)


if __name__ == "__main__":
    main()
