"""The shaft stage's tables, and the order of its loops."""

import math

from twin.compiled import Table, array, copied, kernel, read, table, unchecked, widened
from twin.core.intake import Intake, Queue, Sample
from twin.core.shaft._ahead import align_ahead
from twin.core.shaft._align import Aligned, Span, align
from twin.core.shaft._estimate import knots_before, place_knots
from twin.core.shaft._fit import Knot
from twin.core.shaft._main_shaft import Motion, drive_of, follow
from twin.core.shaft._unwrap import SPEED_SAMPLES, Path, Point, unwrap
from twin.settings import Press

KNOTS_AT_ONCE = 512
"""The most in one window, which bounds the strokes and events that it can hold."""
_MOST_AHEAD = 4000  # samples; with more, looking at them again after each batch would load the monitor
_WIDEST_STEP = 1.2  # radians of main shaft between two readings that a parabola can still bridge


def knot_spacing(press: Press) -> float:
    """Values wait for their next knot. Half the wait costs 4% more noise, which a stop request is worth."""
    return press.smoothing / (2.5 if press.monitor.stop == "never" else 5.0)


class Shaft:
    def __init__(self, press: Press, intake: Intake) -> None:
        self._intake = intake
        self._paths = table(
            Path,
            1,
            longest_gap=press.monitor.stale_after,
            widest_step=_WIDEST_STEP / min(float(press.drive.ratio), 1.0),
            half_window=press.smoothing,
            spacing=knot_spacing(press),
            read_until=-math.inf,
            bend=math.nan,
        )
        self._recent = table(Point, 3, decided=True)
        self._points, self._knots, self._rows = table(Point, 256), table(Knot, 256), 0
        # A sensor's sample is paired with the reading of its stamp, which latencies move in time.
        lags = [sensor.latency - press.encoder.latency for sensor in press.mountings.values()]
        self._lead = max([0.0, *lags])
        self._memory = max(press.smoothing, press.monitor.stale_after) - min([0.0, *lags])
        self._aligned = table(Aligned, 0)
        self.drive = drive_of(press)
        slides = [channel.slide for channel in press.channels[1:]]
        ratings = [0.0] * len(press.sensors) + [gauge.rated for gauge in press.gauges.values()]
        self.spans = table(Span, len(slides), slide=slides, rated=ratings, in_step=True)
        self.at_knots = table(Motion, KNOTS_AT_ONCE)
        self._latest = table(Motion, 1, time=math.nan)
        self._advance, self._follow, self._align = _advance, follow, align
        self.advance(-math.inf)
        self.window(0.0)
        self.follow(0.0, 0.0, 0, 0)
        self.align(-math.inf, 0)
        self.ahead(0)
        self._advance, self._follow, self._align = unchecked(_advance), unchecked(follow), unchecked(align)

    @property
    def latest(self) -> Motion:
        """At the last sample taken. Its time is NaN before the first."""
        return read(self._latest)[0]

    def advance(self, now: float) -> float:
        """Fit what can be fitted. Gives the time before which the estimate is final."""
        intake = self._intake
        room = self._rows + intake.fullest + len(self._recent)
        self._points, self._knots = widened(self._points, room), widened(self._knots, room)
        tables = (self._paths, self._points, self._recent, self._knots, intake.queues, intake.samples)
        ready, self._rows = self._advance(*tables, float(now), intake.done - self._memory, self._lead)
        return ready

    def window(self, start: float) -> tuple[int, float]:
        """The epoch of the count of turns at `start`, and the latest end of a window from there."""
        return _window(self._paths, self._knots, start)

    def follow(self, start: float, until: float, samples: int, turn_offset: int) -> tuple[Table[Motion], int]:
        """The main shaft at the next encoder `samples`, and how many rows of `at_knots` were filled."""
        intake, at_samples = self._intake, table(Motion, samples)
        tables = (self._paths, self._knots, intake.queues, intake.samples, self.drive)
        return at_samples, self._follow(
            *tables, turn_offset, start, until, at_samples, self.at_knots, self._latest
        )

    def align(self, until: float, rows: int) -> Table[Aligned]:
        """The sensors' samples before `until`, kept until the next call. `spans` says whose they are."""
        intake = self._intake
        aligned = self._aligned = widened(self._aligned, rows)
        self._align(
            self._paths, self._points, self._knots, intake.queues, intake.samples, until, self.spans, aligned
        )
        return aligned

    def ahead(self, epoch: int) -> tuple[Table[Aligned], Table[Span], float] | None:
        """The sensors' samples that still wait, beside a provisional shaft; and until when that was read.

        It changes nothing.
        """
        queues, spans = copied(self._intake.queues), copied(self.spans)
        rows = sum((array(queues)["end"] - array(queues)["first"]).tolist())
        if rows > _MOST_AHEAD:
            return None
        aligned, tables = table(Aligned, rows), (self._paths, self._points, self._knots, queues)
        read_until = align_ahead(*tables, self._intake.samples, epoch, spans, aligned)
        return None if math.isnan(read_until) else (aligned, spans, read_until)


@kernel
def _advance(
    paths: Table[Path],
    points: Table[Point],
    recent: Table[Point],
    knots: Table[Knot],
    queues: Table[Queue],
    samples: Table[Sample],
    now: float,
    needed_from: float,
    lead: float,
) -> tuple[float, int]:
    """Gives the time before which the estimate is final, and the most rows that a table takes up."""
    path, queue = paths[0], queues[0]

    # Forget what is no longer needed, once that is half of all.
    half = path.end // 2
    if (
        SPEED_SAMPLES < half < path.examined - SPEED_SAMPLES
        and points[half + SPEED_SAMPLES].time < needed_from
    ):
        for row in range(half, path.end):
            points[row - half] = points[row]
        path.end, path.examined = path.end - half, path.examined - half
    half = path.knots // 2
    if half > 0 and knots[half].time < needed_from:
        for row in range(half, path.knots):
            knots[row - half] = knots[row]
        path.knots -= half

    newest = queue.newest - queue.latency
    horizon = max(now - queue.latency, newest)
    undecided = unwrap(path, points, recent, queue, samples, horizon)
    if path.open:
        next_point = horizon if undecided == math.inf else undecided
        path.open = next_point <= points[path.end - 1].time + path.longest_gap
        place_knots(path, points, knots, queue.resolution)

    if not path.open:
        ready = min(newest, undecided)
    elif path.knots > 0 and knots[path.knots - 1].longest_step >= 0:
        ready = min(knots[path.knots - 1].time, points[path.end - 1].time - lead)
    else:
        ready = min(points[path.examined].time, points[path.end - 1].time - lead)
    return ready, max(path.end, path.knots + path.end - path.examined)


@kernel
def _window(paths: Table[Path], knots: Table[Knot], start: float) -> tuple[int, float]:
    count = paths[0].knots
    first = knots_before(knots, count, start)
    current = first if first < count and knots[first].time == start else first - 1
    epoch = knots[current].epoch if current >= 0 else 0
    for row in range(first, count):
        if knots[row].epoch != epoch or row == first + KNOTS_AT_ONCE:
            return epoch, knots[row].time
    return epoch, math.inf
