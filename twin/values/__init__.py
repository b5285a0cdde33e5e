"""What the twin publishes, declared once. Every output is made from these lists."""

from twin.values._declared import (
    OF_ALARM_EVENT,
    OF_DEVICE,
    OF_PRESS,
    OF_SENSOR_SAMPLE,
    OF_SHAFT_SAMPLE,
    OF_SLIDE,
    OF_STROKE,
    OF_TRACE,
)
from twin.values._quantities import DEGREE, MM, RPM, Unit
from twin.values._slide import SlideView, State, slide_views
from twin.values._value import Source, Subject, Value, page_json

__all__ = [
    "DEGREE",
    "MM",
    "OF_ALARM_EVENT",
    "OF_DEVICE",
    "OF_PRESS",
    "OF_SENSOR_SAMPLE",
    "OF_SHAFT_SAMPLE",
    "OF_SLIDE",
    "OF_STROKE",
    "OF_TRACE",
    "RPM",
    "SlideView",
    "Source",
    "State",
    "Subject",
    "Unit",
    "Value",
    "page_json",
    "slide_views",
]
