"""Why the monitor gives no verdict, in words for the operator."""

from enum import StrEnum


class Reason(StrEnum):
    """Why a stroke was not judged, or why there are no strokes to judge."""

    NO_SENSOR = "no-sensor"
    SET_UP = "set-up"
    NO_READINGS = "no-readings"
    FROZEN = "frozen"
    DEAD_CENTRE_UNSEEN = "dead-centre-unseen"
    TOO_FEW_SAMPLES = "too-few-samples"
    POOR_TIMING = "poor-timing"
    COARSE_ANGLE = "coarse-angle"
    NOISY = "noisy"
    AT_THE_LIMIT = "at-the-limit"
    NO_FORCE = "no-force"
    NO_INDEX = "no-index"
    TURN_UNKNOWN = "turn-unknown"
    ANGLE_UNKNOWN = "angle-unknown"
    ENCODER_STANDS = "encoder-stands"
    NO_FORWARD_STROKE = "no-forward-stroke"

    @property
    def text(self) -> str:
        """What is wrong, as a clause."""
        return _REASONS[self][0]

    @property
    def advice(self) -> str:
        """What to do about it, as a clause."""
        return _REASONS[self][1]


_REASONS = {
    Reason.NO_SENSOR: ("the slide has no sensor", "add a [[sensor]] or a [[force]] gauge for it"),
    Reason.SET_UP: ("set-up mode is on", "leave set-up mode"),
    Reason.NO_READINGS: ("the sensor gives no valid reading", "check its range, aim and cable"),
    Reason.FROZEN: (
        "the reading does not change while the slide should move",
        "check that the slide moves, and that the sensor's value is updated",
    ),
    Reason.DEAD_CENTRE_UNSEEN: (
        "the dead centre was not measured",
        "mount the sensor so that its range covers the dead centre, and look for gaps in its data",
    ),
    Reason.TOO_FEW_SAMPLES: (
        "too few samples lie near the dead centre",
        "sample faster, or shorten the controller's scan",
    ),
    Reason.POOR_TIMING: (
        "the samples' timing is too uncertain",
        "read angle and position in one request, or use a faster line",
    ),
    Reason.COARSE_ANGLE: (
        "the angle is too coarse for so few samples",
        "sample faster, or use an encoder with more counts",
    ),
    Reason.NOISY: (
        "the readings scatter too much near the dead centre",
        "check the sensor's mounting and shielding, or teach the job",
    ),
    Reason.AT_THE_LIMIT: (
        "the dead centre is over its limit, but by less than its uncertainty",
        "check the parts and the slide's setting",
    ),
    Reason.NO_FORCE: (
        "the force was not measured throughout the working stroke",
        "check the gauges' cables, and sample faster",
    ),
    Reason.NO_INDEX: ("the encoder has not seen its index", "check the index channel and its wiring"),
    Reason.TURN_UNKNOWN: (
        "the turn of the pattern is unknown",
        "set the turn, or find the zeros with hypotwin calibrate",
    ),
    Reason.ANGLE_UNKNOWN: (
        "the encoder's readings jump or come too seldom",
        "check its cable and counts per turn, and sample faster",
    ),
    Reason.ENCODER_STANDS: (
        "a slide moves while the encoder stands still",
        "check the encoder's coupling, and that its value is updated",
    ),
    Reason.NO_FORWARD_STROKE: (
        "the shaft turns without making a forward stroke",
        "check the encoder's direction, or use set-up mode for inching",
    ),
}
