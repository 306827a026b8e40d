"""A program written against a release keeps working. `released/surface.txt` only ever grows."""

import re

import pytest

from eupnea.cli import app
from eupnea.settings import Settings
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


@pytest.mark.parametrize("path", ["/", "/live", "/refresh.js", "/report", "/night"])
def test_the_released_routes_exist(path):
    assert Routes(Settings(), lambda: None).map.bind("").test(path, "GET")


def test_each_module_of_the_command_line_is_named_after_its_command():
    modules = {path.stem for path in (ROOT / "edge/eupnea/cli").glob("[a-z]*.py")}
    assert modules == {command.callback.__name__ for command in app.registered_commands}
