"""An upload is scored by a child process, and counts only if that hands back a result."""

import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from eupnea.errors import InputError
from eupnea.settings import Settings
from eupnea.store.reader import Store
from eupnea.web.uploads import Uploads
from eupnea.web.workers.launcher import ProcessLauncher
from tests.support.command import wait_for

FIVE_MINUTES_OF_BEATS = "1000\n950\n1020\n" * 100
A_MONTH_OF_BEATS = "1000\n950\n1020\n" * 800_000


class RememberingLauncher(ProcessLauncher):
    """A launcher that lets a test reach the child that it started last."""

    last_child = None

    def start(self, *arguments, **options):
        self.last_child = super().start(*arguments, **options)
        return self.last_child


@pytest.fixture
def launcher():
    with closing(RememberingLauncher()) as launcher:
        yield launcher


@pytest.fixture
def uploads(launcher, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with closing(Uploads(Settings(data_dir=tmp_path / "main"), launcher)) as uploads:
        yield uploads


def score_folder(uploads, contents_by_name, **fields):
    """Upload the files as a folder, and return the upload's key."""
    with uploads.receiving(0) as folder:
        for name, content in contents_by_name.items():
            (folder.files / name).write_text(content)
        return uploads.score(folder, [folder.files], fields)


def test_a_scorer_that_gets_sigterm_fails_the_upload(uploads, launcher, tmp_path):
    with uploads.receiving(0) as folder, ThreadPoolExecutor() as pool:
        file = folder.files / "month.txt"
        file.write_text(A_MONTH_OF_BEATS)
        scoring = pool.submit(uploads.score, folder, [file], {})
        wait_for(Store(folder.store).path.exists)
        launcher.last_child.send_signal(signal.SIGTERM)

        with pytest.raises(InputError, match="No night could be scored"):
            scoring.result()
        # The part that was scored has a summary, so the store alone would pass for a success.
        assert Store(folder.store).summaries()["month"].recorded_s < 27 * 86400
    assert list(tmp_path.iterdir()) == []


def test_files_that_gave_no_night_are_named_beside_the_nights(uploads):
    key = score_folder(uploads, {"good.txt": FIVE_MINUTES_OF_BEATS, "bad.txt": "nothing"})
    assert [row.id for row in uploads.store(key).nights()] == ["good"]
    assert uploads.refusals(key) == ["bad.txt: no rows of numbers in it"]


@pytest.mark.parametrize(
    ("contents_by_name", "fields", "cause"),
    [
        ({"a.txt": "", "b.txt": ""}, {}, "a.txt: the file is empty\nb.txt: the file is empty"),
        ({"notes.md": "x"}, {}, "The folder: no recordings in this folder"),
        ({"a.txt": ""}, {"rate": "x"}, "Invalid value for '--rate': 'x' is not a valid float."),
    ],
    ids=["every file is refused", "no recordings", "bad field"],
)
def test_an_upload_without_a_night_is_refused_with_its_cause(
    uploads, contents_by_name, fields, cause
):
    with pytest.raises(InputError) as refusal:
        score_folder(uploads, contents_by_name, **fields)
    assert str(refusal.value) == cause
