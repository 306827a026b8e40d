"""Prints messages as JSON Lines on standard output."""

import sys
from collections.abc import Sequence

from eupnea.messages import Message


class JsonLines:
    """The view for `--json`: one line for each message, and nothing else."""

    def begin(self, earlier: Sequence[Message]) -> None:
        """Do nothing: what a resumed night printed before is not printed again."""

    def show(self, messages: Sequence[Message], now_s: float) -> None:
        """Print the messages at once, so that a program on a pipe gets them as they are decided."""
        if messages:
            sys.stdout.write("".join([message.to_json() + "\n" for message in messages]))
            sys.stdout.flush()

    def close(self) -> None:
        """Do nothing: no file is held open."""
