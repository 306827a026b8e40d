"""JSON Lines on standard output."""

import sys
from collections.abc import Sequence

from eupnea.messages import Message


class JsonLines:
    def show(self, messages: Sequence[Message], now_s: float) -> None:
        if messages:
            sys.stdout.write("".join([message.to_json() + "\n" for message in messages]))
            sys.stdout.flush()

    def close(self) -> None:
        """Nothing is held open."""
