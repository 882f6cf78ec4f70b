"""Whether this is a notebook's kernel. Asking imports nothing."""

import sys
from typing import Any


def notebook_shell() -> Any:
    """IPython's shell if it serves a notebook, and None in a script or on a terminal."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell if getattr(shell, "kernel", None) is not None else None
