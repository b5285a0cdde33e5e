"""What OPC UA says of strokes that are not judged."""

import pytest
from asyncua import ua

from tests.twin.web.bench import Machine, bench
from twin.core import Condition, Kind, Report
from twin.gateway.opcua import _press
from twin.gateway.opcua._server import build


async def test_variables_events_history_and_conditions_give_the_reason(tmp_path, demo, until, monkeypatch):
    machine, historians, archive = Machine(demo), [], _press.PressNodes._archive
    machine.blind.add(2)
    machine.instructions += [Report(Condition(Kind.NOT_JUDGING, slide), True, "blind") for slide in (2, None)]
    monkeypatch.setattr(
        _press.PressNodes, "_archive", lambda *given: historians.append(given[1]) or archive(*given)
    )
    async with bench(tmp_path, machine) as site:
        stack, presses = await build(site.hub, "urn:test")
        site.hub.subscribe(lambda view, update: presses["demo"].show(update, fresh=True))
        await until(lambda: len(site.hub.presses["demo"].history.strokes(2)) > 2)
        last = [stack.space.tags[stack.space.id(f"demo.Slide{n}.LastStroke.Number")] for n in (1, 2)]
        await until(lambda: all(tag.value for tag in last))
        for tag in stack.space.tags.values():
            tag.refresh()
        tags = {node.Identifier: (tag.value, tag.status) for node, tag in stack.space.tags.items()}
        blind = site.snapshot().slides[1]

    def stored(archives, name):
        (source,) = archives[stack.space.id(name)]
        return source.render(source.rows()[-1])

    assert tags["demo.Slide2.Counters.NotJudged"] == (blind.counters.strokes, 0)
    assert tags["demo.Counters.NotJudged"][0] >= blind.counters.strokes > 2
    assert tags["demo.Slide2.LastStroke.DetectableShift"] == (None, ua.StatusCodes.BadNoData)
    assert [tags[f"demo.Slide{n}.LastStroke.Reason"] for n in (1, 2)] == [("", 0), (blind.reason, 0)]
    assert tags["demo.Slide2.State"] == ("not-judged", 0)
    assert tags["demo.Alarms.Slide2NotJudging.ActiveState.Id"][0].Value is True
    for name in ("NotJudging", "Slide2NotJudging"):
        assert tags[f"demo.Alarms.{name}.ConditionClassName"][0].Value.Text == "SystemConditionClassType"

    (historian,) = historians
    assert stored(historian.values, "demo.Slide2.LastStroke.Reason").Value.Value == blind.reason
    shift = stored(historian.values, "demo.Slide1.LastStroke.DetectableShift").Value.Value
    assert shift == pytest.approx(tags["demo.Slide1.LastStroke.DetectableShift"][0], rel=0.1) and shift > 0.05
    event = stored(historian.events, "demo.Slide2").fields
    assert event["Reason"].Value == blind.reason and blind.reason.text in event["Message"].Value.Text
