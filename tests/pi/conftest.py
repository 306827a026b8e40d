"""Each test file boots a machine for each suite. Its tests run in order, as one night."""

import logging
import os
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from tests.support.pi.bedroom import Bedroom
from tests.support.pi.image import SUITES, Image


def pytest_generate_tests(metafunc):
    suites = [
        pytest.param(each, marks=pytest.mark.xdist_group(f"{each}-{metafunc.module.__name__}"))
        for each in os.environ.get("SUITES", "").split() or SUITES
    ]
    metafunc.parametrize("suite", suites, scope="module")


@pytest.fixture(scope="module")
def boot(suite, request):
    """Gives a booted bedroom from one of the suite's cards. Its journal is kept beside the card."""

    @contextmanager
    def booted(card, **options):
        logging.getLogger("bumble").setLevel(logging.CRITICAL)
        image = Image(suite)
        # Not pytest's own folder, whose path can be too long for a socket.
        with (
            tempfile.TemporaryDirectory(dir="/var/tmp") as folder,
            closing(Bedroom(image, getattr(image, card), Path(folder), **options)) as bedroom,
        ):
            bedroom.pi.boot()
            try:
                yield bedroom
            finally:
                journal = bedroom.pi.read("journalctl --no-pager", expect=None, timeout=120)
                (image.folder / f"{request.path.stem}.journal").write_bytes(journal)

    return booted
