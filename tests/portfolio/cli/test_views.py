"""What the live display, the plot, a notebook and the report show."""

import json
import time
from unittest import mock

import pytest

import portfolio
from portfolio.cli import plots
from portfolio.cli.live import frame_lines
from portfolio.race.events import EventLog, Overview
from portfolio.result import EngineRecord, Progress, Result


def test_the_display_shows_where_the_run_stands_and_only_the_engines_that_work():
    log = EventLog(time.monotonic() - 4000)
    log.overview = lambda: Overview([1200, 34], 0.379, 1_500_000_000, 200)
    records = [EngineRecord("dense", "running", 90), EngineRecord("swap", "suspended", 1, 3), EngineRecord("scip")]
    log.records = {record.name: record for record in records}
    shown = "\n".join(text for text, _ in frame_lines(log, Progress(10, "cost", "swap", 12, 10, 10)))
    facts = ["1 h 6 min, 3 min 20 s left", "swap improved the cost", "1,234 variables", "1.5 GB", "37% done", "dense"]
    assert [fact for fact in facts if fact not in shown] == [] and "scip" not in shown


def test_the_plot_s_axis_shows_the_final_gap():
    steps = [(90_000, 0), (1010, 0), (1010, 1000)]
    history = tuple(Progress(1, "lower_bound" if low else "cost", "swap", high, low, low) for high, low in steps)
    with mock.patch.object(plots, "_rendered", lambda axes, kind: axes.get_ylim()):
        bottom, top = plots.bounds_plot(Result("feasible", 1010, 1000, seconds=2, history=history), "", "png")
    assert 900 < bottom < 1000 and 1010 < top < 1100


def test_a_notebook_shows_the_table_as_text():
    page = portfolio.set_cover({"<b>": ["x&y"], "c": ["z"]}, demand=2, copies=True)._repr_html_()
    assert "<th>count</th>" in page and "<td>&lt;b&gt;</td><td>1</td><td>[x&amp;y]</td>" in page
    assert "The first" not in page
    assert "The first 20 of 25 rows" in portfolio.hitting_set([[number] for number in range(25)])._repr_html_()


def test_the_report_records_the_version_the_seed_and_the_options():
    report = json.loads(portfolio.hitting_set([[1]], seed=7, gap=1e-6, timeout="1m", config="alpaca").to_json())
    assert (report["version"], report["seed"]) == (portfolio.__version__, 7)
    assert (report["options"]["gap"], report["options"]["timeout"]) == (pytest.approx(1e-6), 60)
    assert report["options"]["stages"][0]["engines"]
