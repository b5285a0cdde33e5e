"""The layout of a press's state file, an SQLite database."""

import sqlite3
from pathlib import Path

from twin.errors import InputError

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
_MIGRATIONS = (_VERSION_1, _VERSION_2)
VERSION = len(_MIGRATIONS)


def connect(folder: Path, *, create: bool = False) -> sqlite3.Connection:
    """Open the file to read it as it is, or with `create` to write it in the newest version."""
    path = folder / STATE_FILE
    uri = f"{path.resolve().as_uri()}?mode={'rwc' if create else 'ro'}"
    connection = None
    try:
        connection = sqlite3.connect(uri, uri=True, check_same_thread=False)
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        if version > VERSION:
            connection.close()
            raise InputError(f"{path}: format version {version} is from a newer hypotwin; upgrade to open it")
        if create:
            # The write-ahead log lets the gateway read while the monitor writes, and survives a kill.
            connection.execute("PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA cache_size = -256")  # kB; appending touches only the last pages
            if version < VERSION:
                # One transaction holds the changes and the number, so a crash leaves the old version whole.
                changes = "".join(_MIGRATIONS[version:])
                connection.executescript(f"BEGIN; {changes} PRAGMA user_version = {VERSION}; COMMIT;")
    except sqlite3.Error as error:
        if connection is not None:
            connection.close()
        raise InputError(f"{path}: cannot be opened as a state file: {error}") from None
    return connection
