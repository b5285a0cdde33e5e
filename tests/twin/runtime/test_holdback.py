"""A client is shown nothing that a kill could still take back."""

import asyncio
import sqlite3
from contextlib import closing

import pytest

from twin.store import History, Holdback, Store


@pytest.fixture
def blocked(tmp_path):
    """A store, and another writer that holds its file until it rolls back."""
    with (
        closing(Store(tmp_path, 1000)) as store,
        closing(sqlite3.connect(tmp_path / "state.sqlite")) as other,
    ):
        other.execute("BEGIN IMMEDIATE")
        yield store, other


async def test_news_waits_for_the_store_and_keeps_its_order(blocked, tmp_path):
    (store, other), shown = blocked, []
    holdback = Holdback(store, patience=60)
    holdback.then(lambda: shown.append("idle"))
    store.keep_command(1.0, "a note", "me")
    holdback.then(lambda: shown.extend(row.message for row in History(tmp_path).journal()))
    holdback.then(lambda: shown.append("later"))
    await asyncio.sleep(0.02)
    assert shown == ["idle"]
    other.rollback()
    await holdback.wait()
    assert shown == ["idle", "a note", "later"]


def test_a_file_that_has_no_tables_yet_reads_as_empty(tmp_path):
    with closing(sqlite3.connect(tmp_path / "state.sqlite")) as database:
        database.execute("PRAGMA journal_mode = WAL")
        assert History(tmp_path).strokes(1) == History(tmp_path).journal() == []


async def test_a_disk_that_hangs_is_waited_for_once(blocked, until):
    (store, other), shown = blocked, []
    holdback = Holdback(store, patience=0.01)
    store.keep_job("first")
    await holdback.wait()
    store.keep_job("second")
    holdback.then(lambda: shown.append(store.written))
    assert shown == [0]
    other.rollback()
    await until(lambda: store.written == store.given)
    other.execute("BEGIN IMMEDIATE")
    store.keep_job("third")
    holdback.then(lambda: shown.append("held again"))
    assert shown == [0]
    other.rollback()
    await holdback.wait()
