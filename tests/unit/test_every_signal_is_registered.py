"""Each layer's table of signals, sensors and roles is complete."""

from dataclasses import fields
from typing import get_args

import pytest

from eupnea import Detector, Tick
from eupnea.frontend.by_signal import CONVERTERS, FRONT_ENDS
from eupnea.live.packet_adapters import PACKET_ADAPTERS
from eupnea.live.roles import ROLES
from eupnea.night_view.traces import FIT_DESCRIPTIONS, STEADINESS_CHECKS, TRACES
from eupnea.samples import SAMPLE_TYPES
from eupnea.scoring.by_signal import FUSIONS, SCORERS
from eupnea.settings import Settings
from eupnea.signals import FAMILIES, SIGNALS
from eupnea.sources.simulate import SIMULATORS
from eupnea.store import records
from eupnea_bridge.driver import Driver
from eupnea_bridge.readings import Packet
from eupnea_bridge.sensors import DRIVER_BY_KIND, DRIVERS
from tests.support.command import ROOT

RUNTIME = ROOT / "edge/eupnea"


@pytest.mark.parametrize(
    "table", [FRONT_ENDS, SCORERS, TRACES, FIT_DESCRIPTIONS, STEADINESS_CHECKS, SIMULATORS]
)
def test_every_family_has_its_code(table):
    assert table.keys() == FAMILIES.keys()


@pytest.mark.parametrize("signal", SIGNALS.values(), ids=SIGNALS)
def test_every_signal_has_its_code(signal):
    name = signal.name
    family = signal.family
    assert SAMPLE_TYPES[name] in records.SAMPLE_KINDS
    assert (name in CONVERTERS) == (SAMPLE_TYPES[name] is not SAMPLE_TYPES[family.model])
    assert (name in FUSIONS, name in PACKET_ADAPTERS) == (signal.is_fused, signal.is_live)
    assert (RUNTIME / "presentation/html/templates" / family.appearance.method_template).exists()
    types = [SAMPLE_TYPES[each] for each in (name, *family.beside)]
    assert len(set(types)) == len(types)
    detector = Detector(signal=name)
    assert set(detector.scorer.beside) == set(family.beside)
    assert "minute" in {message.body.type for message in detector.push(Tick(200))}


def test_every_packet_has_an_adapter_and_every_driver_an_entry():
    def descendants(kind):
        return {each for child in kind.__subclasses__() for each in (child, *descendants(child))}

    assert {each.signal for each in get_args(Packet)} == PACKET_ADAPTERS.keys()
    assert descendants(Driver) == set(DRIVERS) == set(DRIVER_BY_KIND.values())
    assert {driver.signal for driver in DRIVERS} <= FAMILIES.keys()


@pytest.mark.parametrize("role", ROLES)
def test_a_role_reads_the_setting_that_it_names(role):
    assert role.setting in {field.name for field in fields(Settings)}
    assert role.wanted(Settings(**{role.setting: "mine"})) == "mine"
