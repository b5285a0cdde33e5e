"""One short run of the demo press with a fault, as every output shows it."""

import csv
import json
from dataclasses import dataclass

import aiohttp
from mcap.reader import make_reader

from tests.fixtures.interface import keys_in
from tests.twin.core.signals import demo_samples, rippled, shift
from tests.twin.recording.runs import LiveRun, live_batches
from tests.twin.web.bench import Machine, bench
from tests.twin.web.test_metrics import Scrape, scrape
from twin.analysis import Analysis, export_table, to_json
from twin.gateway.opcua._export import _tag_list
from twin.gateway.opcua._server import build
from twin.logs import open_log


@dataclass
class Outputs:
    nodes: dict
    """Each OPC UA variable's tag, by NodeId."""
    node_ids: list
    tag_list: list
    metrics: Scrape
    page: dict
    topics: dict
    tables: dict
    analysis: dict


async def gather(press, folder, until):
    machine = Machine(press)
    machine.shifts[3] = 0.2e-3
    async with bench(folder / "live", machine) as site, aiohttp.ClientSession() as client:
        stack, presses = await build(site.hub, "urn:test")
        site.hub.subscribe(lambda view, update: presses["demo"].show(update, fresh=view.fresh))
        last = [stack.space.tags[stack.space.id(f"demo.Slide{n}.LastStroke.Number")] for n in press.sensors]
        await until(lambda: all(tag.value for tag in last) and site.snapshot().findings)
        async with client.ws_connect(site.url + "api/live") as stream:
            page = await stream.receive_json()
            await stream.send_json({"press": "demo", "slide": 3})
            page |= await stream.receive_json()
        metrics = await scrape(client, site)
    for tag in stack.space.tags.values():
        tag.refresh()
    blocks = demo_samples(rippled, 3, rate=1000, fault=shift(0.2e-3))
    run = LiveRun(press, folder / "recorded").play(live_batches(blocks, 3))
    log, tables = open_log(run.folder, None), {}
    for table in ("samples", "deviations", "strokes", "alarms"):
        export_table(log, table, path := folder / f"{table}.csv")
        tables[table] = list(csv.DictReader(path.read_text().splitlines()))
    return Outputs(
        nodes={node.Identifier: tag for node, tag in stack.space.tags.items()},
        node_ids=[node.Identifier for node in stack.space.own],
        tag_list=list(csv.DictReader(_tag_list(stack.space).splitlines())),
        metrics=metrics,
        page=page,
        topics=topics_of(run.files[0]),
        tables=tables,
        analysis=to_json(Analysis(log)),
    )


def topics_of(path):
    topics = {}
    with path.open("rb") as file:
        for _, channel, message in make_reader(file).iter_messages():
            if channel.topic not in ("/start", "/batches"):
                topics.setdefault(channel.topic, []).append(json.loads(message.data))
    return topics


def names(outputs):
    """All that another program can rely on, a name to a line. Slide 3 stands for every slide."""
    found = {f"node {node}" for node in outputs.node_ids if not _is_inherited(node)}
    for row in outputs.tag_list:
        if not _is_inherited(node := row["NodeId"].partition(";s=")[2]):
            facts = (row[column] for column in ("DataType", "Array", "Unit", "Low", "High", "History"))
            found.discard(f"node {node}")
            found.add(f"node {node} {','.join(facts)}")
    found |= {f"metric {line[7:]}" for line in outputs.metrics.text.splitlines() if line.startswith("# TYPE")}
    found |= {
        f"series {each.name} {','.join(sorted(each.labels))}".strip() for each in outputs.metrics.samples
    }
    found |= {f"page {key}" for key in keys_in(outputs.page)}
    found |= {f"analyze {key}" for key in keys_in(outputs.analysis)}
    found |= {
        f"topic {topic} {key}" for topic, messages in outputs.topics.items() for key in keys_in(messages)
    }
    for table, rows in outputs.tables.items():
        found |= {f"table {table} {place} {header}" for place, header in enumerate(rows[0], 1)}
    others = [f"{word}{n}" for word in ("Slide", "Sensor", "/slide/") for n in (1, 2, 4)]
    return {name for name in found if not any(other in name for other in others)}


def _is_inherited(node):
    """Whether OPC UA or a companion specification gives the name."""
    path = node.split(".")
    deep = len(path) > 3 and path[1] in ("Alarms", "Monitoring", "Production")
    return deep or path[-1] in ("EngineeringUnits", "EURange")
