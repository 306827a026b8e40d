"""A short run of `make soak`."""

from tests.support.soak import passed, soak
from tests.support.soak_plan import FAULTS


def test_a_short_soak_loses_nothing(tmp_path):
    report = soak(tmp_path, nights=2, hours=1, faults=32)
    assert report["faults"] == dict.fromkeys(FAULTS, 4)
    assert passed(report), report
