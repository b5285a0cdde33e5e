import csv
import sys

import numpy as np
import pytest

from tests.twin.core.signals import demo_samples, rippled, shift
from tests.twin.recording.runs import LiveRun, live_batches
from twin.core import Acknowledge
from twin.examples import DEMO_PRESS

BLOCKS = demo_samples(rippled, 3, rate=1000, fault=shift(0.2e-3, start=1.1))
BLOCKS[2].quality[100:110] = 1


@pytest.fixture(scope="module")
def run(demo, tmp_path_factory):
    instructions = {2.01: Acknowledge(user="=cmd()", comment='said "stop", twice\n')}
    return LiveRun(demo, tmp_path_factory.mktemp("run")).play(
        live_batches(BLOCKS, 3, instructions=instructions)
    )


@pytest.fixture
def exported(cli, run, tmp_path):
    def export(table):
        outcome = cli("export", run.folder, "--table", table, "--out", tmp_path / "out.csv", "--json")
        with (tmp_path / "out.csv").open(newline="", encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
        assert (outcome.status, outcome.json["rows"]) == (0, len(rows))
        return rows

    return export


def test_samples_are_the_good_raw_readings(exported):
    rows = exported("samples")
    found = [
        (float(row["time (s)"]), float(row["slide 2 (mm)"]) / 1e3) for row in rows if row["slide 2 (mm)"]
    ]
    good = BLOCKS[2][BLOCKS[2].quality == 0]
    np.testing.assert_allclose(np.transpose(found), [good.time, good.value], rtol=0, atol=1e-9)
    assert (np.diff([float(row["time (s)"]) for row in rows]) > 0).all()


def test_exported_samples_analyse_like_the_recording(cli, run, exported, tmp_path):
    exported("samples")
    recorded, again = (
        cli("analyze", DEMO_PRESS, path, "--json").json for path in (run.folder, tmp_path / "out.csv")
    )
    assert [(a["slide"], a["time_s"]) for a in again["alarms"]] == [(3, recorded["alarms"][0]["time_s"])]
    for one, other in zip(again["slides"], recorded["slides"], strict=True):
        assert (one["good"], one["bad"], one["rms_mm"]) == (other["good"], other["bad"], other["rms_mm"])
    assert again["quality"]["missing_rows"] == 0


def test_strokes_are_those_of_the_live_run(exported, run):
    rows, strokes = exported("strokes"), run.results.strokes
    assert [(int(r["slide"]), int(r["number"]), r["verdict"]) for r in rows] == [
        (stroke.slide, stroke.number, stroke.verdict) for stroke in strokes
    ]
    np.testing.assert_allclose(
        [float(row["peak (mm)"]) for row in rows], [s.peak * 1e3 for s in strokes], atol=1e-8
    )


def test_what_was_not_judged_has_no_deviation(exported):
    rows = exported("deviations")
    assert len(rows) == 12_000
    assert [row["deviation (mm)"] for row in rows if row["status"] == "flagged"] == [""] * 10


def test_users_text_stays_text(exported):
    (row,) = (row for row in exported("alarms") if row["change"] == "acknowledged")
    assert (row["slide"], row["user"], row["comment"]) == ("3", "'=cmd()", 'said "stop", twice\n')


@pytest.mark.parametrize("table", ["samples", "deviations", "strokes", "alarms"])
def test_parquet_holds_what_csv_does(cli, run, exported, tmp_path, table):
    parquet = pytest.importorskip("pyarrow.parquet")
    assert cli("export", run.folder, "--table", table, "--out", tmp_path / "out.parquet").status == 0
    read, rows = parquet.read_table(tmp_path / "out.parquet"), exported(table)
    assert read.column_names == list(rows[0])
    np.testing.assert_allclose(read["time (s)"], [float(row["time (s)"]) for row in rows], atol=1e-9)
    last = read.column_names[-1]
    assert table != "samples" or read[last].null_count == sum(not row[last] for row in rows)


def test_refusals_leave_files_as_they_were(cli, run, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    (kept := tmp_path / "old.parquet").write_text("kept")
    for arguments, message in [
        ((run.folder, "--out", kept), 'pip install "hypotwin[parquet]"'),
        ((run.folder, "--out", tmp_path / "out.xlsx"), "must end in .csv or .parquet"),
        ((DEMO_PRESS, kept, "--out", kept), "one of the inputs"),
        ((kept, "--out", tmp_path / "out.csv"), "needs a press file"),
        ((run.folder, "--out", kept / "out.csv"), "out.csv: "),
    ]:
        outcome = cli("export", *arguments)
        assert outcome.status == 2 and message in outcome.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]
