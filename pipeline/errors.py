"""The errors that users are meant to read, each with the command's exit code."""


class AfrError(Exception):
    """A failure with a plain message. Anything else that escapes is a bug."""

    exit_code = 1


class InputError(AfrError):
    """A file, setting or argument that cannot be used. The message names the cause and the remedy."""

    exit_code = 2


class CheckFailed(AfrError):
    """A run's tables failed their checks, so the last publication stays."""


class Busy(AfrError):
    """Another refresh holds the workspace."""

    exit_code = 3
