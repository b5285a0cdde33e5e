"""The layout of a press's state file, an SQLite database."""

import sqlite3
from contextlib import closing
from pathlib import Path

from twin.errors import InputError
from twin.store._upgrade import fill_history, remove_logins

STATE_FILE = "state.sqlite"

# Times are Unix seconds; all else is SI. NULL stands for "not measured".
_VERSION_1 = """
CREATE TABLE state (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE strokes (
    id INTEGER PRIMARY KEY, time REAL NOT NULL, slide INTEGER NOT NULL, point INTEGER NOT NULL,
    number INTEGER NOT NULL, verdict TEXT NOT NULL, speed REAL, forming_speed REAL, dead_centre REAL,
    dead_centre_deviation REAL, dead_centre_angle REAL, peak REAL, rms REAL
);
CREATE INDEX strokes_by_slide ON strokes (slide, time);
CREATE TABLE journal (
    id INTEGER PRIMARY KEY, time REAL NOT NULL, change TEXT NOT NULL, message TEXT NOT NULL,
    user TEXT NOT NULL, comment TEXT NOT NULL, alarm INTEGER, kind TEXT, slide INTEGER, device TEXT,
    raised REAL, value REAL, "limit" REAL, cause TEXT, active INTEGER, acknowledged INTEGER
);
CREATE INDEX journal_by_time ON journal (time);
CREATE TRIGGER journal_keeps BEFORE DELETE ON journal BEGIN SELECT RAISE(ABORT, 'append only'); END;
CREATE TRIGGER journal_stands BEFORE UPDATE ON journal BEGIN SELECT RAISE(ABORT, 'append only'); END;
CREATE TABLE captures (alarm INTEGER PRIMARY KEY, stroke TEXT NOT NULL);
"""
# New columns go last, so that a reader can take an older file as it is.
_VERSION_2 = """
ALTER TABLE strokes ADD COLUMN detectable_shift REAL;
ALTER TABLE strokes ADD COLUMN reason TEXT;
ALTER TABLE strokes ADD COLUMN peak_force REAL;
ALTER TABLE strokes ADD COLUMN reverse_force REAL;
ALTER TABLE strokes ADD COLUMN work REAL;
ALTER TABLE strokes ADD COLUMN stiffness REAL;
ALTER TABLE strokes ADD COLUMN play REAL;
"""
_VERSION_3 = """
ALTER TABLE strokes ADD COLUMN job_run INTEGER;
CREATE TABLE job_runs (
    id INTEGER PRIMARY KEY, since REAL NOT NULL, job TEXT NOT NULL, tolerance REAL, taught TEXT NOT NULL
);
CREATE INDEX job_runs_by_time ON job_runs (since);
CREATE TABLE totals (
    span INTEGER, start INTEGER, slide INTEGER, job_run INTEGER,
    good DEFAULT 0, bad DEFAULT 0, not_judged DEFAULT 0, set_up DEFAULT 0,
    running DEFAULT 0, standing DEFAULT 0, stops DEFAULT 0,
    dead_centre_count DEFAULT 0, dead_centre_sum DEFAULT 0, dead_centre_squares DEFAULT 0,
    moving_range_count DEFAULT 0, moving_range_sum DEFAULT 0,
    position_count DEFAULT 0, position_sum DEFAULT 0, position_squares DEFAULT 0,
    peak_force_count DEFAULT 0, peak_force_sum DEFAULT 0, peak_force_squares DEFAULT 0,
    stiffness_count DEFAULT 0, stiffness_sum DEFAULT 0, stiffness_squares DEFAULT 0,
    play_count DEFAULT 0, play_sum DEFAULT 0, play_squares DEFAULT 0,
    speed_count DEFAULT 0, speed_sum DEFAULT 0, speed_squares DEFAULT 0,
    stopping_time_count DEFAULT 0, stopping_time_sum DEFAULT 0, stopping_time_squares DEFAULT 0,
    PRIMARY KEY (span, start, slide, job_run)
) WITHOUT ROWID;
CREATE TABLE bins (id INTEGER PRIMARY KEY, angles BLOB NOT NULL UNIQUE);
CREATE TABLE typical_strokes (
    hour INTEGER, slide INTEGER, job_run INTEGER, blow INTEGER, point INTEGER, strokes INTEGER,
    bins INTEGER, curves BLOB, PRIMARY KEY (hour, slide, job_run, blow)
);
CREATE INDEX journal_raised ON journal (time) WHERE change = 'raised';
CREATE INDEX journal_diagnosed ON journal (alarm) WHERE change = 'diagnosed';
CREATE INDEX journal_notes ON journal (time) WHERE change IN ('note', 'repair') OR comment != '';
""".replace(" DEFAULT 0", " REAL NOT NULL DEFAULT 0")
_MIGRATIONS = (_VERSION_1, _VERSION_2, _VERSION_3)
VERSION = len(_MIGRATIONS)
_DAMAGE = (sqlite3.Error, ValueError, TypeError, OverflowError)


def connect(folder: Path, *, create: bool = False) -> sqlite3.Connection:
    """Open the file to read it as it is, or with `create` to write it in the newest version."""
    path = folder / STATE_FILE
    uri = f"{path.resolve().as_uri()}?mode={'rwc' if create else 'ro'}"
    connection = None
    try:
        connection = sqlite3.connect(uri, uri=True, check_same_thread=False)
        if (version := version_of(connection)) > VERSION:
            connection.close()
            raise InputError(f"{path}: format version {version} is from a newer hypotwin; upgrade to open it")
        if create:
            # The write-ahead log lets the gateway read while the monitor writes, and survives a kill.
            connection.execute("PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA cache_size = -256")  # kB; appending touches only the last pages
            _migrate(connection)
    except _DAMAGE as error:
        if connection is not None:
            connection.close()
        raise InputError(f"{path}: cannot be opened as a state file: {error}") from None
    return connection


def connect_to_newest(folder: Path) -> sqlite3.Connection:
    """Open the file to read it. An older version is left as it is, and a temporary copy migrated."""
    copy = sqlite3.connect("")
    try:
        if (folder / STATE_FILE).exists():
            connection = connect(folder)
            if version_of(connection) == VERSION:
                copy.close()
                return connection
            with closing(connection):
                connection.backup(copy)
        _migrate(copy)
    except (InputError, *_DAMAGE) as error:
        copy.close()
        if isinstance(error, InputError):
            raise
        raise InputError(f"{folder / STATE_FILE}: cannot be read: {error}") from None
    return copy


def version_of(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def _migrate(connection: sqlite3.Connection) -> None:
    """One transaction holds the changes and the number, so a crash leaves the old version whole."""
    if (version := version_of(connection)) < VERSION:
        connection.executescript(f"BEGIN; {''.join(_MIGRATIONS[version:])}")
        had_logins = version < 3 and remove_logins(connection)
        if version < 3:
            fill_history(connection)
        connection.execute(f"PRAGMA user_version = {VERSION}")
        connection.commit()
        if had_logins:  # freed pages still hold them
            connection.executescript("VACUUM; PRAGMA wal_checkpoint(TRUNCATE);")
