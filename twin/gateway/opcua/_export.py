"""The address space as files: NodeSet2 XML, and a tag list."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from asyncua import ua
from asyncua.common.xmlexporter import XmlExporter

from twin.gateway._hub import Hub
from twin.gateway.link import Served, Setup
from twin.gateway.opcua._server import build
from twin.gateway.opcua.stack import Space
from twin.settings import Press, Site

_COLUMNS = ("NodeId", "DataType", "Array", "Unit", "Low", "High", "History", "Description")
_LISTED_LAST = ("Monitoring", "Production", "Alarms")  # hundreds of fields that few screens need


async def describe(presses: Sequence[Press]) -> tuple[str, str]:
    hub = Hub(Setup(Site(), tuple(Served(press, False, Path()) for press in presses)), lambda _: None)
    stack, _ = await build(hub, "urn:hypotwin:export")
    space, exporter = stack.space, XmlExporter(stack.server, export_values=True)
    for node in space.tags:
        space.nodes.set_attribute_value_callback(node, ua.AttributeIds.Value, lambda *_: ua.DataValue())
    await exporter.build_etree([stack.server.get_node(node) for node in space.own])
    ElementTree.indent(exporter.etree)
    return ElementTree.tostring(exporter.etree.getroot(), "unicode", xml_declaration=True), _tag_list(space)


def _tag_list(space: Space) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_COLUMNS)
    for node in sorted(space.tags, key=lambda node: node.Identifier.split(".")[1] in _LISTED_LAST):
        unit, span = (
            space.read(space.id(f"{node.Identifier}.{name}"), ua.AttributeIds.Value)
            for name in ("EngineeringUnits", "EURange")
        )
        kind, rank, history, about = (
            space.read(node, ua.AttributeIds[name])
            for name in ("DataType", "ValueRank", "Historizing", "Description")
        )
        writer.writerow(
            [
                f"nsu=urn:hypotwin;s={node.Identifier}",
                space.read(kind, ua.AttributeIds.BrowseName).Name,
                "yes" if rank > 0 else "",
                *((unit.DisplayName.Text, span.Low, span.High) if unit else ("", "", "")),
                "yes" if history else "",
                about.Text or "",
            ]
        )
    return text.getvalue()
