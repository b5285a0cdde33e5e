import pytest

from twin.examples import DEMO_PRESS
from twin.units import quantity


@pytest.mark.parametrize("command", ["run", "simulate", "probe"])
def test_a_bare_duration_is_offered_seconds(cli, command):
    outcome = cli(command, DEMO_PRESS, "--duration", "40")
    assert outcome.status == 2 and outcome.err.rstrip().endswith('such as "40 s"')


@pytest.mark.parametrize(
    ("si_unit", "offered"), [("s", '"2 s" or "2 ms"'), ("Hz", '"2 Hz" or "2 kHz"'), ("m", '"2 mm"')]
)
def test_a_bare_number_is_offered_each_common_unit(si_unit, offered):
    with pytest.raises(ValueError, match=f"such as {offered}$"):
        quantity("2", si_unit)
