"""The header of an EDF or BDF file, or of Löwenstein's variant of EDF."""

from dataclasses import dataclass
from datetime import datetime
from math import isfinite
from operator import mul
from typing import BinaryIO

from eupnea.errors import InputError
from eupnea.signals import EQUIPMENT

_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefiltering": 80,
    "samples per record": 8,
    "reserved": 32,
}
SCALE_FIELDS = list(_FIELDS)[3:7]


@dataclass(frozen=True)
class Header:
    fields: dict[str, list[str]]
    counts: list[int]
    record_s: float
    stated_records: int
    discontinuous: bool
    start: datetime | None
    is_bdf: bool
    is_ours: bool
    is_loewenstein: bool
    widths: list[int]
    """The bytes of a sample, for each channel."""

    @property
    def size(self) -> int:
        return 256 * (len(self.counts) + 1)

    def _bytes_before(self, index: int) -> int:
        return sum(map(mul, self.counts[:index], self.widths))

    @property
    def record_bytes(self) -> int:
        return self._bytes_before(len(self.counts))

    def span(self, index: int) -> slice:
        """A channel's bytes in a record."""
        return slice(self._bytes_before(index), self._bytes_before(index + 1))

    def whole_records(self, file_bytes: int) -> int:
        found = (file_bytes - self.size) // self.record_bytes
        return min(found, self.stated_records) if self.stated_records > 0 else found


def recognises(head: bytes) -> bool:
    """By the version, or, as makers write what they like there, by a header size that adds up."""
    if head[:8] in (b"0       ", b"\xffBIOSEMI") and b"\n" not in head[:16]:
        return True
    size, count = head[184:192].strip(b" \0"), head[252:256].strip(b" \0")
    return size.isdigit() and count.isdigit() and int(size) == 256 * (int(count) + 1)


def number_in(path: object, name: str, text: str) -> float:
    try:
        if isfinite(number := float(text.replace(",", "."))):
            return number
    except ValueError:
        pass
    raise InputError(f"{path}: the EDF header's {name} is {text.strip()!r}, which is no number")


def read_header(file: BinaryIO, path: object) -> Header:
    """Read the header from the start of a file, which errors call `path`."""
    top = file.read(256).decode("latin-1").replace("\0", " ")
    count = int(number_in(path, "signal count", top[252:])) if len(top) == 256 else 0
    rest = file.read(256 * min(max(count, 0), 9999)).decode("latin-1").replace("\0", " ")
    if count < 1 or len(rest) < 256 * count:
        raise InputError(f"{path}: the EDF header is cut off, or names no signal")
    fields, at = {}, 0
    for name, width in _FIELDS.items():
        fields[name] = [rest[at + n * width : at + (n + 1) * width].strip() for n in range(count)]
        at += width * count
    counts = [
        int(number_in(path, "samples per record", text)) for text in fields["samples per record"]
    ]
    record_s = number_in(path, "record duration", top[244:252])
    if min(counts) < 0 or not sum(counts) or record_s <= 0:
        raise InputError(f"{path}: this EDF file holds no sampled signal")
    stated = int(top[236:244]) if top[236:244].strip().isdecimal() else -1
    is_bdf = top[1:8] == "BIOSEMI"
    is_loewenstein = top[0] == "1" and set(fields["reserved"]) <= {"#1", "#2"}
    return Header(
        fields,
        counts,
        record_s,
        stated or -1,
        discontinuous=top[193:197] == "DF+D",
        start=_start(top[168:184]),
        is_bdf=is_bdf,
        is_ours=EQUIPMENT in top[88:168].split(),
        is_loewenstein=is_loewenstein,
        widths=[int(each[1]) if is_loewenstein else 2 + is_bdf for each in fields["reserved"]],
    )


def _start(text: str) -> datetime | None:
    try:
        day, month, year, hour, minute, second = (
            int(text[at : at + 2]) for at in (0, 3, 6, 8, 11, 14)
        )
        if (day, month, year) == (1, 1, 85):  # the standard's way to give no date
            return None
        return datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
    except ValueError:
        return None
