"""Stage 1. Samples are put in order, repeats are marked, and all wait until every channel has delivered."""

from twin.core.intake._intake import LONGEST_SCAN, NEIGHBOURS, Intake, first_from
from twin.core.intake._queues import Queue, Sample
from twin.core.intake._repeats import USUAL_COUNT, shortest

__all__ = ["LONGEST_SCAN", "NEIGHBOURS", "USUAL_COUNT", "Intake", "Queue", "Sample", "first_from", "shortest"]
