"""Building the address space, with string NodeIds that follow the browse path."""

from collections.abc import Collection, Iterator
from typing import Any

from asyncua import Server, ua

from twin.errors import InputError
from twin.gateway.opcua.stack._tag import Tag

Ids = ua.ObjectIds
_CHILDREN = {
    ua.NodeId(kind) for kind in (Ids.HasComponent, Ids.HasProperty, Ids.HasAddIn, Ids.HasOrderedComponent)
}
_MANDATORY = ua.NodeId(Ids.ModellingRule_Mandatory)
_ATTRIBUTES = {
    ua.NodeClass.Object: ua.ObjectAttributes,
    ua.NodeClass.Variable: ua.VariableAttributes,
    ua.NodeClass.Method: ua.MethodAttributes,
    ua.NodeClass.ObjectType: ua.ObjectTypeAttributes,
    ua.NodeClass.DataType: ua.DataTypeAttributes,
}


def node_id(node: ua.NodeId | int) -> ua.NodeId:
    """A number stands for a standard node."""
    return ua.NodeId(node) if isinstance(node, int) else node


class Space:
    def __init__(self, server: Server, namespace: int) -> None:
        self.nodes, self._service, self.namespace = (
            server.iserver.aspace,
            server.iserver.node_mgt_service,
            namespace,
        )
        self._lineages: dict[ua.NodeId, list[ua.NodeId]] = {}
        self.own: list[ua.NodeId] = []
        self.tags: dict[ua.NodeId, Tag] = {}

    def id(self, name: str) -> ua.NodeId:
        return ua.NodeId(name, self.namespace)

    def add(
        self,
        parent: ua.NodeId | int,
        name: str | ua.QualifiedName,
        kind: ua.NodeId | int = Ids.BaseObjectType,
        *,
        node_class: ua.NodeClass = ua.NodeClass.Object,
        reference: ua.NodeId | int = Ids.HasComponent,
        path: str | None = None,
        **attributes: Any,
    ) -> ua.NodeId:
        """Add one node. Its id is `path`, or its parent's id, a dot and its name."""
        parent = node_id(parent)
        name = ua.QualifiedName(name, self.namespace) if isinstance(name, str) else name
        new = self.id(path or f"{parent.Identifier}.{name.Name}")
        if node_class == ua.NodeClass.Variable:
            attributes = {"AccessLevel": 1, "UserAccessLevel": 1, "ValueRank": -1} | attributes
        elif node_class in (ua.NodeClass.DataType, ua.NodeClass.ObjectType):
            attributes["IsAbstract"] = False
        details = _ATTRIBUTES[node_class](DisplayName=ua.LocalizedText(name.Name), **attributes)
        item = ua.AddNodesItem(parent, node_id(reference), new, name, node_class, details, node_id(kind))
        if not self._service.add_nodes([item])[0].StatusCode.is_good():
            raise InputError(f"the NodeId {new.Identifier!r} would stand twice; rename a press or a cam")
        self.own.append(new)
        return new

    def constant(
        self, parent: ua.NodeId, name: str | ua.QualifiedName, value: ua.Variant, data_type: int
    ) -> ua.NodeId:
        rank = 1 if isinstance(value.Value, list) else -1
        options: dict[str, Any] = {"Value": value, "DataType": ua.NodeId(data_type), "ValueRank": rank}
        return self.add(
            parent,
            name,
            Ids.PropertyType,
            node_class=ua.NodeClass.Variable,
            reference=Ids.HasProperty,
            **options,
        )

    def refer(self, source: ua.NodeId | int, reference: int, target: ua.NodeId | int) -> None:
        for forward, one, other in ((True, source, target), (False, target, source)):
            node_class = self.read(node_id(other), ua.AttributeIds.NodeClass)
            item = ua.AddReferencesItem(
                node_id(one), ua.NodeId(reference), forward, None, node_id(other), node_class
            )
            self._service.add_references([item])

    def instantiate(
        self,
        parent: ua.NodeId | int,
        name: str | ua.QualifiedName,
        kind: ua.NodeId | int,
        optional: Collection[str] = (),
        **options: Any,
    ) -> ua.NodeId:
        """An object with every mandatory child of its type, and the `optional` ones named, at any depth."""
        node = self.add(parent, name, kind, **options)
        self._fill(node, self.lineage(node_id(kind)), optional)
        return node

    def bind(self, node: ua.NodeId, tag: Tag) -> Tag:
        self.tags[node] = tag
        self.nodes.set_attribute_value_callback(node, ua.AttributeIds.Value, tag.data_value)
        return tag

    def read(self, node: ua.NodeId, attribute: ua.AttributeIds) -> Any:
        value = self.nodes.read_attribute_value(node, attribute).Value
        return value.Value if value else None

    def write(
        self, node: ua.NodeId, value: ua.Variant, attribute: ua.AttributeIds = ua.AttributeIds.Value
    ) -> None:
        self.nodes[node].attributes[attribute].value = ua.DataValue(value)

    def lineage(self, kind: ua.NodeId) -> list[ua.NodeId]:
        """A type and its supertypes."""
        if kind not in self._lineages:
            parents = list(self.related(kind, Ids.HasSubtype, forward=False))
            self._lineages[kind] = [kind, *self.lineage(parents[0])] if parents else [kind]
        return self._lineages[kind]

    def related(self, node: ua.NodeId, reference: int, *, forward: bool = True) -> Iterator[ua.NodeId]:
        wanted = ua.NodeId(reference)
        return (
            r.NodeId
            for r in self.nodes[node].references
            if r.IsForward == forward and r.ReferenceTypeId == wanted
        )

    def _fill(self, node: ua.NodeId, templates: list[ua.NodeId], optional: Collection[str]) -> None:
        """`templates` declare this node's children, the most specific first."""
        declared: dict[str, list[ua.ReferenceDescription]] = {}
        for template in templates:
            for child in self.nodes[template].references:
                if child.IsForward and child.ReferenceTypeId in _CHILDREN:
                    declared.setdefault(child.BrowseName.Name, []).append(child)
        for name, declarations in declared.items():
            rules = [
                rule for child in declarations for rule in self.related(child.NodeId, Ids.HasModellingRule)
            ]
            if not rules or not (_MANDATORY in rules or name in optional):
                continue
            first = declarations[0]
            if first.NodeClass == ua.NodeClass.Method:
                self.refer(node, Ids.HasComponent, first.NodeId)
                continue
            kind = next(self.related(first.NodeId, Ids.HasTypeDefinition))
            copied = ("DataType", "ValueRank") if first.NodeClass == ua.NodeClass.Variable else ()
            attributes = {key: self.read(first.NodeId, ua.AttributeIds[key]) for key in copied}
            new = self.add(
                node,
                first.BrowseName,
                kind,
                node_class=first.NodeClass,
                reference=first.ReferenceTypeId,
                **attributes,
            )
            self._fill(new, [child.NodeId for child in declarations] + self.lineage(kind), optional)
