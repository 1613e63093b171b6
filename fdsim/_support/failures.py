"""Errors in the user's own functions, with the place where they arose."""


class SchemeError(ValueError):
    """A scheme or a metric crashed, or a constraint was broken. The message says how to replay it."""

    drops = range(0)  # a worker's batch, in which it happened


def failure(error: BaseException, what: str, advice: str = "") -> BaseException:
    """What to raise for an error in the user's code. numba reports a Ctrl-C as a SystemError caused by it."""
    cause: BaseException | None = error
    while isinstance(cause, SystemError):
        cause = cause.__cause__
    if isinstance(cause, KeyboardInterrupt):
        return KeyboardInterrupt()
    if isinstance(error, AttributeError) and error.name in ("networks", "between", "interfered"):
        advice += "\nA scheme is handed all cells only if its first parameter is named `area`"
    return SchemeError(f"{what}. {type(error).__name__}: {error}{advice}")
