"""A published value, and the names that it gets in each output."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

from twin.core import Status
from twin.settings import Press
from twin.values._quantities import WORD, Quantity

Subject = TypeVar("Subject")
Span = Callable[[Press], tuple[float, float]]


class Source(NamedTuple, Generic[Subject]):
    """The sample that several values come from: how far it can be trusted, and when it was taken."""

    status: Callable[[Subject], Status]
    time: Callable[[Subject], float]


class Value(Generic[Subject]):
    """`read` gives it in SI units, or None or NaN where it is unknown. `span` is its usual range.

    Its names follow from `name`, in which a dot makes a group. The other arguments keep a released name
    that differs, and "" leaves the value out of that output.
    """

    def __init__(
        self,
        name: str,
        quantity: Quantity,
        about: str,
        read: Callable[[Subject], Any],
        source: Source[Subject] | None = None,
        span: Span = lambda _: (0.0, 1.0),
        *,
        node: str | None = None,
        metric: str | None = None,
        labels: Mapping[str, str] | None = None,
        label: str | None = None,
        page: str | None = None,
    ) -> None:
        self.name, self.quantity, self.about = name, quantity, about
        self.read, self.source, self.span = read, source, span
        unit, suffix = quantity.json_unit or quantity.unit, quantity.metric_suffix
        self.scale = unit.per_si if unit else 1.0
        """From SI to the unit of `key`, `page` and `header`."""
        self.key = f"{name}_{unit.plain.replace('/', '_').lower()}" if unit else name
        """In a recording's topics."""
        self.header = name.replace("_", " ") + (f" ({unit.plain})" if unit else "")
        self.page = self.key if page is None else page
        self.page_group, _, self.page_key = self.page.rpartition(".")
        self.node = name.title().replace("_", "") if node is None else node
        usual = "" if suffix is None else name.replace(".", "_") + suffix
        self.metric, self.labels = usual if metric is None else metric, labels or {}
        self.label = label or (name.rpartition(".")[2] if quantity is WORD else "")
        """The label in which a metric carries a word."""

    def of(self, subject: Subject) -> Any:
        """The value in SI units; None unless it is known to be good."""
        if self.source is not None and self.source.status(subject):
            return None
        value = self.read(subject)
        return None if isinstance(value, float) and not math.isfinite(value) else value

    def to_json(self, value: Any) -> Any:
        """To 0.1 µm, which is finer than any press is measured."""
        if isinstance(value, float):
            return round(float(value) * self.scale, 4) if math.isfinite(value) else None
        return value


def page_json(values: Iterable[Value[Subject]], subject: Subject) -> dict[str, Any]:
    """Values as the page takes them: in people's units, and None where there is no good number."""
    whole: dict[str, Any] = {}
    for value in values:
        if value.page:
            shown = value.of(subject) if value.source else value.read(subject)
            group = whole.setdefault(value.page_group, {}) if value.page_group else whole
            group[value.page_key] = value.to_json(shown) if isinstance(shown, float) else shown
    return whole
