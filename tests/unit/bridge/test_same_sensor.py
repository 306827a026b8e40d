"""Whether a sensor at a new address is one that is known."""

import pytest

from eupnea_bridge.same_sensor import is_same_identity

NAME = "Polar H10 1A2B3C4D"


@pytest.mark.parametrize(
    ("name", "same"),
    [(NAME, True), ("GDX-RB 0K1002H6", True), ("HRM-Dual:123456", True)]
    + [(name, False) for name in ("HRM-Pro", "COOSPO H808S", "Polar H10", "unnamed")],
)
def test_only_a_name_with_a_serial_number_tells_a_sensor_at_a_new_address(name, same):
    assert is_same_identity(("AA", name), ("BB", name)) == same
