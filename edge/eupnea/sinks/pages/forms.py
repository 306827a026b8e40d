"""The bodies of POST requests, within limits."""

from email.message import Message
from io import BufferedIOBase
from pathlib import Path
from typing import IO, Any, cast
from urllib.parse import parse_qsl

from eupnea.errors import UsageError
from eupnea.sinks.pages.uploads import MOST_FILES, file_name

LARGEST_FORM_BYTES = 10_000


class TooLargeError(UsageError):
    pass


class Form:
    def __init__(self, body: BufferedIOBase, headers: Message) -> None:
        length = headers.get("Content-Length", "")
        self.size = self._unread = int(length) if length.isdecimal() and len(length) < 16 else 0
        self._body, self._type = body, headers.get("Content-Type", "")

    def read(self, size: int = -1) -> bytes:
        content = self._body.read(self._unread if size < 0 else min(size, self._unread))
        self._unread = self._unread - len(content) if content else 0
        return content

    def limit(self, most: int, what: str) -> None:
        if self.size > most:
            size, limit = (
                f"{n / 1e6:.0f} MB" if most > 1e6 else f"{n} bytes" for n in (self.size, most)
            )
            raise TooLargeError(f"That is {size}; {what} may have at most {limit}.")

    def fields(self) -> dict[str, str]:
        self.limit(LARGEST_FORM_BYTES, "a form")
        return dict(parse_qsl(self.read().decode(errors="replace")))

    def files(self, folder: Path) -> tuple[dict[str, str], list[Path]]:
        """The fields, and the files as saved into the folder."""
        from werkzeug.exceptions import HTTPException
        from werkzeug.formparser import FormDataParser
        from werkzeug.http import parse_options_header

        opened: list[IO[bytes]] = []

        def open_file(filename: str | None = None, **_: Any) -> IO[bytes]:
            path = folder / file_name(filename or "")
            path = path.with_name(f"{len(opened) + 1} {path.name}") if path.exists() else path
            opened.append(path.open("w+b"))
            return opened[-1]

        parser = FormDataParser(cast(Any, open_file), silent=False, max_form_parts=MOST_FILES + 8)
        kind, options = parse_options_header(self._type)
        try:
            _, fields, files = parser.parse(cast(IO[bytes], self), kind, self.size, options)
        except (ValueError, HTTPException) as error:
            raise UsageError(f"The upload was cut off, or has over {MOST_FILES} files.") from error
        finally:
            for file in opened:
                file.close()
        chosen = [each for _, each in files.items(multi=True) if each.filename]
        return fields.to_dict(), [Path(each.stream.name) for each in chosen]
