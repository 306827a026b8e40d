"""Why a request is refused, where that has a status of its own."""

from eupnea.errors import UsageError


class TooLargeError(UsageError):
    """It is past a limit on size or memory."""


class BusyError(UsageError):
    """It can't be taken now, but may be later."""
