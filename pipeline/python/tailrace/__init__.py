"""Tailrace from Python: a function for each op, NumPy arrays in and out.

A function makes a stage and does no work. `Stage.run` and `run` do that.
"""

from tailrace._errors import PipelineError, RunError, TailraceError, TailraceWarning
from tailrace._library import version as __version__
from tailrace._results import Frame, Series
from tailrace._stage import Stage, feed, run, run_file, save
from tailrace.ops import *  # noqa: F403
from tailrace.ops import __all__ as _ops

__all__ = [
    "Frame",
    "PipelineError",
    "RunError",
    "Series",
    "Stage",
    "TailraceError",
    "TailraceWarning",
    "__version__",
    "feed",
    "run",
    "run_file",
    "save",
]
__all__ += _ops
