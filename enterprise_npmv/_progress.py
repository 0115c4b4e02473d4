"""Progress bars."""

import sys
from typing import Any

__all__ = ["progress_bar"]


def progress_bar(show: bool, description: str, total: int | None, done: int = 0) -> Any:
    """Return a bar that appears after a second in a terminal or notebook, and never in a log file."""
    from tqdm import tqdm

    in_notebook = "ipykernel" in sys.modules
    on_terminal = getattr(sys.stderr, "isatty", lambda: False)()
    visible = show and (in_notebook or on_terminal)
    return tqdm(desc=description, total=total, initial=done, disable=not visible, delay=1, mininterval=0.5, leave=False)
