"""Compares two folders of transcripts: python -m tests.support.compare_transcripts BEFORE AFTER

Every file must be the same, byte for byte. The one exception is that a message may gain fields,
as any release may add them. Those are named, but are no failure.
"""

import json
import sys
from pathlib import Path


def compare(before, after):
    """Return the names of the files that changed, and those of the fields that messages gained."""
    names = {path.name for folder in (before, after) for path in folder.iterdir()}
    changed = []
    added_fields = set()
    for name in sorted(names):
        old, new = before / name, after / name
        if not (old.exists() and new.exists()):
            is_same = False
        elif old.suffix == ".jsonl":
            is_same = _has_same_messages(old, new, added_fields)
        else:
            is_same = old.read_bytes() == new.read_bytes()
        if not is_same:
            changed.append(name)
    return changed, sorted(added_fields)


def _has_same_messages(old_file, new_file, added_fields):
    """Whether every old field is as it was. New ones are put into `added_fields`."""
    old_lines = old_file.read_text().splitlines()
    new_lines = new_file.read_text().splitlines()
    if len(old_lines) != len(new_lines):
        return False
    for old_line, new_line in zip(old_lines, new_lines, strict=True):
        old, new = json.loads(old_line), json.loads(new_line)
        for field in new.keys() - old.keys():
            added_fields.add(f"{new['type']}.{field}")
            del new[field]
        # As text, 1 differs from 1.0, and the order of the fields counts.
        if json.dumps(old) != json.dumps(new):
            return False
    return True


if __name__ == "__main__":
    changed_files, added = compare(Path(sys.argv[1]), Path(sys.argv[2]))
    print(f"Added fields: {', '.join(added) or 'none'}")
    print(f"Changed files: {', '.join(changed_files) or 'none'}")
    sys.exit(1 if changed_files else 0)
