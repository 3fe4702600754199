"""What the engine's errors and warnings become."""


class TailraceError(Exception):
    """Has the engine's message."""


class PipelineError(TailraceError, ValueError):
    """The pipeline or an option is wrong: the program's exit status 2."""


class RunError(TailraceError, RuntimeError):
    """A file, a device or the system let the run down: exit status 1."""


class TailraceWarning(UserWarning):
    """Something that changes the answer was assumed or left out."""
