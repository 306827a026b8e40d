"""Adds bytecode to wheels, and stores them uncompressed. Run by the guest's Python, on the host.

Under emulation, pip would spend many minutes on compiling and unpacking.
"""

import py_compile
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path
from zipfile import ZipFile

# What a Pi seldom or never imports.
_UNCOMPILED = ("/tests/", "matplotlib/", "fontTools/", "pygments/lexers/", ".data/")


def add_bytecode(wheel):
    repacked = wheel.with_suffix(".new")
    unchecked = py_compile.PycInvalidationMode.UNCHECKED_HASH
    with ZipFile(wheel) as old, ZipFile(repacked, "w") as new, tempfile.TemporaryDirectory() as at:
        for entry in old.infolist():
            name = entry.filename
            source = Path(old.extract(entry, at))
            permissions = (entry.external_attr >> 16) & 0o777
            source.chmod(permissions | 0o644)
            new.write(source, name)
            if name.endswith(".py") and not any(part in name for part in _UNCOMPILED):
                with suppress(py_compile.PyCompileError):
                    compiled = py_compile.compile(
                        source, dfile=name, doraise=True, invalidation_mode=unchecked
                    )
                    new.write(compiled, Path(compiled).relative_to(at))
    repacked.replace(wheel)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for each in sys.argv[1:]:
        add_bytecode(Path(each))
