"""A program written against a release keeps working. `released/surface.txt` only ever grows."""

import ast
import re
from importlib.util import find_spec
from pathlib import Path

import pytest

from eupnea.cli import app
from eupnea.settings import Settings
from eupnea.signals import SIGNALS
from eupnea.web.routes import Routes
from tests.support.command import ROOT
from tests.support.surface import surface

RELEASED = set((ROOT / "tests/released/surface.txt").read_text().splitlines())


def test_no_released_name_parameter_field_setting_or_flag_is_lost():
    assert sorted(RELEASED - set(surface())) == []


def test_nothing_released_needs_a_new_argument():
    for line in set(surface()) - RELEASED:
        if "needed" in line:
            owner = line.partition("(")[0] if "(" in line else " ".join(line.split()[:2]) + " "
            assert not any(re.match(re.escape(owner) + r"($|\(|-)", old) for old in RELEASED), line


@pytest.mark.parametrize(
    "module",
    [
        "eupnea_training.beats.trials",
        "eupnea_training.evaluation.peaks",
        "eupnea_training.evaluation.home",
    ],
)
def test_the_documented_modules_are_commands(module):
    assert 'if __name__ == "__main__"' in Path(find_spec(module).origin).read_text()


@pytest.mark.parametrize("path", ["/", "/live", "/refresh.js", "/report", "/night"])
def test_the_released_routes_exist(path):
    assert Routes(Settings(), lambda: None).map.bind("").test(path, "GET")


def test_each_module_of_the_command_line_is_named_after_its_command():
    modules = {path.stem for path in (ROOT / "edge/eupnea/cli").glob("[a-z]*.py")}
    assert modules == {command.callback.__name__ for command in app.registered_commands}


def test_only_the_descriptions_and_the_file_formats_name_a_signal_to_branch_on():
    found = []
    for path in (ROOT / "edge/eupnea").rglob("*.py"):
        if path.name == "signals.py" or "files" in path.parts:
            continue
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Compare | ast.MatchValue | ast.Dict):
                values = [part.value for part in ast.walk(node) if isinstance(part, ast.Constant)]
                found += [f"{path.name}:{node.lineno}" for value in values if value in SIGNALS]
    assert found == []
