"""The program that each process of a `WorkerPool` runs, and how the pool talks to it.

Everything is pickled. A task comes on standard input, as a function with its arguments and keyword
arguments. Each block of bytes that the function yields goes to standard output. After the last
comes None, or the error if the task failed in an expected way.
"""

import pickle
import sys
from contextlib import suppress
from typing import IO, TypeAlias

from eupnea.errors import EupneaError

Reply: TypeAlias = bytes | Exception | None


def send(value: object, pipe: IO[bytes]) -> None:
    pickle.dump(value, pipe)
    pipe.flush()


def main() -> None:
    """Run one task after another, until the pool closes either pipe."""
    replies = sys.stdout.buffer
    sys.stdout = sys.stderr  # so that nothing that a task prints gets among the replies
    with suppress(EOFError, BrokenPipeError):
        while True:
            function, arguments, keywords = pickle.load(sys.stdin.buffer)
            try:
                for block in function(*arguments, **keywords):
                    send(block, replies)
            except (EupneaError, OSError) as error:
                send(error, replies)
            else:
                send(None, replies)


if __name__ == "__main__":
    main()
