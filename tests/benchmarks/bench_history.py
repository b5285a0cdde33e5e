"""The long history: a year's queries, its size, the migration, and how well wear is forecast.

The forecast's thresholds were chosen on seeds below 1000. The figures here come from other seeds.
"""

import math
import multiprocessing
import shutil
import sqlite3
import statistics
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from tests.benchmarks.cells import share
from tests.benchmarks.figures import Figure
from tests.benchmarks.straight_line import line_scores
from tests.twin.history.months import DAY, KINDS, MONDAY, month, write
from tests.twin.history.strokes import keep, stroke
from tests.twin.history.wear_trials import PRESS, trials
from tests.twin.history.year import write_year
from twin.history import Calendar, Period, ShiftReport, Trends, forecasts, summaries
from twin.settings import Site
from twin.store import Archive, Store

BERLIN, KOLKATA = (Calendar(Site(time_zone=zone)) for zone in ("Europe/Berlin", "Asia/Kolkata"))
YEAR = MONDAY - 365 * DAY, MONDAY + DAY
QUERIES = {
    "by day": lambda archive: summaries(archive, PRESS, BERLIN, "day", *YEAR),
    "by shift": lambda archive: summaries(archive, PRESS, BERLIN, "shift", *YEAR),
    "by job": lambda archive: summaries(archive, PRESS, BERLIN, "job", *YEAR),
    "by hour": lambda archive: summaries(archive, PRESS, BERLIN, "hour", *YEAR),
    "by hour, half an hour off UTC": lambda archive: summaries(archive, PRESS, KOLKATA, "hour", *YEAR),
    "the page's trends and marks": lambda archive: Trends(archive, PRESS, BERLIN, *YEAR).marks(1),
    "the forecasts": lambda archive: forecasts(archive, PRESS, YEAR[1]),
    "a report": lambda a: ShiftReport(a, PRESS, BERLIN, Period(*YEAR), YEAR[1], simulated=True).page(),
}
FIRST_SEED, SEEDS = 20_000, 1000  # so many are set aside for each run
WORN_MONTHS, STEADY_MONTHS = 40, 100  # in a run
USED = (0.25, 0.7), (0.08, 0.25)  # of the way to the limit


def timed(folder, query):
    began = time.perf_counter()
    with Archive.of(folder) as archive:
        query(archive)
    return time.perf_counter() - began


def query_on(folder, started):
    while True:
        timed(folder, QUERIES["by day"])
        started.set()


def until_stored(folder):
    """Seconds from handing a stroke to the store until another connection sees it."""
    times = []
    with closing(Store(folder, 1000)) as store, closing(sqlite3.connect(folder / "state.sqlite")) as reader:
        for number in range(200):
            last = reader.execute("SELECT max(id) FROM strokes").fetchone()
            began = time.perf_counter()
            keep(store, [stroke(YEAR[1] + number)])
            while reader.execute("SELECT max(id) FROM strokes").fetchone() == last:
                time.sleep(1e-4)
            times.append(time.perf_counter() - began)
            time.sleep(0.005)
    return np.quantile(times, 0.95)


def year(runs):
    with tempfile.TemporaryDirectory() as name:
        write_year(folder := Path(name), slides=4, minutes_of_days=92, typical_every=1, alarms=10_000)
        timed(folder, QUERIES["a report"])  # loads the libraries
        for label, query in QUERIES.items():
            figure = Figure(f"A year of 4 slides, {label} (s)", ".2f")
            yield figure.row([timed(folder, query) for _ in range(runs)])
        with closing(sqlite3.connect(folder / "state.sqlite")) as database:
            sizes = dict(database.execute("SELECT name, sum(pgsize) FROM dbstat GROUP BY name"))
            for table, label in (("totals", "a row of totals"), ("typical_strokes", "a typical stroke")):
                (rows,) = database.execute(f"SELECT count(*) FROM {table}").fetchone()
                yield f"Size of {label}, with sensor and gauges", f"{sizes[table] / rows:.0f} bytes"
        figure = Figure("Storing a stroke beside endless queries, to alone (95th percentile)", ".2f")
        yield figure.row([slowed_by_queries(folder) for _ in range(runs)])


def slowed_by_queries(folder):
    alone, context = until_stored(folder), multiprocessing.get_context("spawn")
    querying = context.Process(target=query_on, args=(folder, started := context.Event()))
    querying.start()
    try:
        started.wait()
        return until_stored(folder) / alone
    finally:
        querying.kill()


def migrated(strokes):
    with tempfile.TemporaryDirectory() as name:
        path = shutil.copy(Path(__file__).parents[1] / "fixtures" / "version-2" / "state.sqlite", name)
        with closing(sqlite3.connect(path)) as database, database:
            database.execute(
                "WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n LIMIT ?) INSERT INTO strokes"
                " (time, slide, point, number, verdict, speed, dead_centre, dead_centre_deviation) SELECT"
                " ? + i / 8.0, 1 + i % 4, 1, i, 'good', 12.6, 1e-6 * (i % 7), 1e-6 * (i % 7) FROM n",
                (strokes, MONDAY),
            )
        began = time.perf_counter()
        Store(Path(name), strokes).close()
        return time.perf_counter() - began


def migration(runs, strokes=2_000_000):
    yield Figure(f"Migrating {strokes:,} strokes (s)").row([migrated(strokes) for _ in range(runs)])


def seeds(runs, count):
    """Each run's own."""
    return [range(first, first + count) for first in range(FIRST_SEED, FIRST_SEED + runs * SEEDS, SEEDS)]


def steady(runs):
    counts = [trials(its)[0] for its in seeds(runs, STEADY_MONTHS)]
    yield "Steady months: got a forecast", shares(counts, "forecast", "figures")
    alarmed = [sum(map(ever_forecast, its)) for its in seeds(runs, 2)]
    yield "Steady presses, asked weekly for half a year: ever a forecast", share(alarmed, [2] * runs)
    limits = line_limits([month(s) for its in seeds(runs, STEADY_MONTHS) for s in its], counts)
    for used in USED:
        found = noticed_by_a_line(seeds(runs, WORN_MONTHS), used, limits)
        yield f"{title(used, 30)}: a straight line notices", share(found, [WORN_MONTHS * len(KINDS)] * runs)


def line_limits(months, ours):
    """For each figure and variant, the lowest limit that is passed in no more steady months than we spoke."""
    allowed = math.ceil(sum(counts["forecast"] for counts in ours) / len(KINDS))
    return np.sort([line_scores(made) for made in months], axis=0)[-1 - allowed]


def noticed_by_a_line(seeds_by_run, used, limits):
    """By run, the figures whose wear the best variant for that figure notices."""
    scores = [[line_scores(month(seed, worn=KINDS, wear=used)) for seed in its] for its in seeds_by_run]
    counts = (np.array(scores) > limits).sum(axis=1)
    return counts[:, np.arange(len(KINDS)), counts.sum(axis=0).argmax(axis=1)].sum(axis=1).tolist()


def ever_forecast(seed):
    with tempfile.TemporaryDirectory() as name:
        write(Path(name), made := month(seed, days=182))
        with Archive.of(Path(name)) as archive:
            return any(forecasts(archive, PRESS, now) for now in range(made.end, made.start, -7 * DAY))


def shares(counts, part, whole):
    return share([its[part] for its in counts], [its[whole] for its in counts])


def title(used, days):
    return f"{used[0]:.0%} to {used[1]:.0%} of the way worn in {days} days"


def wear(runs):
    for used, days in ((USED[0], 30), (USED[1], 30), (USED[0], 90)):
        found = [trials(its, wear=used, days=days) for its in seeds(runs, WORN_MONTHS * 30 // days)]
        counts, widths = zip(*found, strict=True)
        about = title(used, days)
        yield f"{about}: got a forecast", shares(counts, "forecast", "figures")
        yield f"{about}: the range holds the truth", shares(counts, "covered", "forecast")
        yield f"{about}: the limit came earlier", shares(counts, "too late", "forecast")
        yield Figure(f"{about}: median width, to the time left", ".2f").row(
            list(map(statistics.median, widths))
        )


def run(runs):
    for part in (year, migration, wear, steady):
        yield from part(runs)
