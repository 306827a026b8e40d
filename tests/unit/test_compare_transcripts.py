"""`make check-unchanged` lets a message gain a field, and lets nothing else pass."""

import pytest

from tests.support.compare_transcripts import compare

MESSAGE = '{"type": "summary", "ahi": 1}'


@pytest.mark.parametrize(
    ("files", "changed", "added"),
    [
        ({"a.jsonl": MESSAGE, "a.html": "x"}, [], []),
        ({"a.jsonl": '{"type": "summary", "ahi": 1, "b": 2}', "a.html": "x"}, [], ["summary.b"]),
        ({"a.jsonl": '{"type": "summary", "ahi": 2}', "a.html": "x"}, ["a.jsonl"], []),
        ({"a.jsonl": '{"type": "summary"}', "a.html": "x"}, ["a.jsonl"], []),
        ({"a.jsonl": f"{MESSAGE}\n{MESSAGE}", "a.html": "x"}, ["a.jsonl"], []),
        ({"a.jsonl": MESSAGE, "a.html": "y"}, ["a.html"], []),
        ({"a.jsonl": MESSAGE}, ["a.html"], []),
    ],
    ids=["same", "field added", "value", "field lost", "message added", "page", "file lost"],
)
def test_only_an_added_field_passes(tmp_path, files, changed, added):
    for folder, contents in {"old": {"a.jsonl": MESSAGE, "a.html": "x"}, "new": files}.items():
        (tmp_path / folder).mkdir()
        for name, text in contents.items():
            (tmp_path / folder / name).write_text(text)
    assert compare(tmp_path / "old", tmp_path / "new") == (changed, added)
