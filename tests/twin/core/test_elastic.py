"""The monitor on presses that move by Newton's law."""

import pytest

from tests.twin.core import elastic
from twin.core import Verdict


@pytest.mark.parametrize("seed", [5, 6, 7, 45, 55, 220])
def test_warm_up_speed_and_restarts_are_no_fault(seed):
    run = elastic.healthy(seed, 330)
    for monitor in run.monitors.values():
        assert (monitor.objection, monitor.alarms) == ("", [])
        assert len(monitor.strokes) > 280 and {stroke.verdict for stroke in monitor.strokes} == {Verdict.GOOD}
    last = run.monitors["sensor and gauges"].strokes[-1]
    true = run.true(last)
    assert last.stiffness == pytest.approx(true.stiffness, rel=0.05)
    assert last.peak_force == pytest.approx(true.peak_force, rel=0.03)
    assert not true.play or last.play == pytest.approx(true.play, abs=0.03e-3)


@pytest.mark.parametrize(
    ("seed", "strokes", "equipment"),
    [
        pytest.param(77, 220, "gauges", id="a run-up stroke between two speeds"),
        pytest.param(77, 220, "sensor", id="a slide that has dropped through its play"),
        pytest.param(10049, 140, "gauges", id="a punch that bounces off its sheet"),
        pytest.param(10009, 180, "sensor", id="braking just after the cut"),
        pytest.param(429, 100, "sensor", id="a slide that leaves its side at another angle"),
        pytest.param(489, 100, "sensor", id="a slide that comes back at another angle"),
    ],
)
def test_blanking_at_changing_speeds_is_no_fault(seed, strokes, equipment):
    (monitor,) = elastic.healthy(seed, strokes, {equipment: elastic.EQUIPMENT[equipment]}).monitors.values()
    assert (monitor.objection, monitor.alarms) == ("", [])
    assert len(monitor.strokes) > strokes - 30
    assert {stroke.verdict for stroke in monitor.strokes} == {Verdict.GOOD}


@pytest.mark.parametrize("seed", [0, 57, 2, 3])
def test_each_fault_is_flagged_and_named_with_gauges_and_without(seed):
    run = elastic.faulty(seed)
    for name, monitor in run.monitors.items():
        small, *faults = run.faults
        assert name == "gauges" or run.flagged(monitor, small)
        for fault in faults:
            if name != "gauges" or fault.fault not in elastic.OF_THE_MACHINE:
                finding = run.named(monitor, fault)
                assert fault.fault in (finding.cause, *finding.also), (name, finding.text)
                assert fault.fault not in elastic.OF_ONE_STROKE[:2] or run.flagged(monitor, fault)


@pytest.mark.parametrize("seed", [2, 3, 4, 7, 13])
def test_a_healthy_teach_in_names_no_fault_but_the_true_deflection(seed):
    drawn = elastic.draw(seed)
    run = elastic.watch(drawn, [], 62 * elastic.pace(drawn), {"both": {}})
    findings = run.monitors["both"].teacher.conclude("job").summary.findings
    assert bool(findings) == (seed != 13)  # a blanking tool is through before dead centre
    for found in findings:
        true = run.truth[found.slide][-1]
        assert found.cause == "load-deflection"
        assert found.size == pytest.approx(1e3 * true.peak_force / true.stiffness, rel=0.2)
