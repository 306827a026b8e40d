"""The reasons to refuse a request that have an HTTP status of their own."""

from eupnea.errors import UsageError


class TooLargeError(UsageError):
    """A request is past a limit on size or memory."""


class BusyError(UsageError):
    """A request can't be taken now, but may be later."""
