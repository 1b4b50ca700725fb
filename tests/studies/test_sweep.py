import json
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

import hil
from hil.cli.values import values_of
from hil.errors import InputError
from hil.studies import sweep
from hil.studies.sweep import Cases, grid

AXES = {"pv.peak_kw": [0, 5], "battery.capacity_kwh": [-1, 0, 4], "control.strategy": ["self-consumption", "tree"]}


@pytest.fixture
def day(house):
    """A surplus of 3 kWh, and then a deficit of 2."""
    return house([1, 2], [1000, 0])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0:20:5", [0, 5, 10, 15, 20]),
        ("0.1:0.3:0.1,7", [0.1, 0.2, 0.3, 7]),
        ("10:0:-10", [10, 0]),
        ("10:20:10", [10, 20]),  # also a time of day in TOML
        ("none,tree", ["none", "tree"]),
        ('"a,b.csv","c.csv"', ["a,b.csv", "c.csv"]),
    ],
)
def test_values(text, values):
    assert values_of(text, "--vary") == values


@pytest.mark.parametrize("text", ["", "1,,2", "0:5:0", "5:0:1", "0:99999999:1", "nan"])
def test_bad_values(text):
    with pytest.raises(InputError):
        values_of(text, "--vary")


def test_each_row_is_what_simulate_gives_here_and_in_workers(day, monkeypatch):
    rows = Cases(day, {}).run(grid(AXES))
    for keys, row in zip(grid(AXES), rows, strict=True):
        if keys["battery.capacity_kwh"] < 0:
            assert "capacity_kwh" in row["error"] and row["bill"] is None
        else:
            assert row == keys | hil.simulate(hil.load_scenario(day, keys)).summary | {"error": None}
    assert rows[-2]["import_kwh"] == pytest.approx(2 - 2 * 0.95**2)
    monkeypatch.setattr(sweep, "_ALONE_S", 0)
    assert Cases(day, {}).run(grid(AXES)) == rows


def test_bad_input(day):
    with pytest.raises(InputError, match="did you mean 'peak_kw'"):
        Cases(day, {}).run(grid({"pv.peek_kw": [1, 2]}))
    with pytest.raises(InputError, match="no effect"):
        Cases(day, {"pv.peak_kw": 3}).run(grid({"pv.peak_kw": [1, 2]}))


def test_the_command_keeps_text_as_text_and_never_overwrites(day, hil_command, tmp_path):
    command = ("sweep", day, "--vary", "name==1+1,<img src=x>", "--vary", "pv.peak_kw=0,5", "--out", "out", "--json")
    assert [row["import_kwh"] for row in json.loads(hil_command(*command).stdout)["rows"][::2]] == [3, 3]
    assert pd.read_csv(tmp_path / "out/rows.csv")["name"][0] == "'=1+1"
    assert "<img src=x>" not in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert hil_command(*command).returncode == 2


def test_dask_gives_the_same_rows_without_the_users_files(day, write):
    distributed = pytest.importorskip("distributed")
    script = write("mine.py", "def decide(situation):\n    return [1.0]\n")
    cases = [*grid(AXES), {"control.strategy": "custom", "control.controller": f"{script}:decide"}]
    expected = Cases(day, {}).run(cases)
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    options |= {"processes": False, "protocol": "tcp"}  # jobs still cross sockets, and nothing is imported again
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        assert Cases(day, {}, cluster.scheduler_address).run(cases[:-1]) == expected[:-1]
        scenario = hil.load_scenario(day, cases[-1])
        sent = sweep._Job(scenario, sweep._script_of(scenario))
        for path in (day, script, day.with_suffix(".csv")):
            path.unlink()
        with distributed.Client(cluster) as client:
            assert client.submit(sweep._Job.run, sent).result()["bill"] == expected[-1]["bill"]


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_no_worker_outlives_its_parent(write, tmp_path, name):
    script = write(
        "busy.py",
        """
        import pathlib, signal, time
        from hil.studies.workers import cores

        def job():
            pathlib.Path("started").touch()
            time.sleep(100)

        if __name__ == "__main__":
            signal.signal(signal.SIGINT, signal.default_int_handler)
            with cores(2) as (pool, _):
                pool.submit(job).result()
        """,
    )
    parent = subprocess.Popen([sys.executable, script], cwd=tmp_path, stdout=subprocess.PIPE)
    while parent.poll() is None and not (tmp_path / "started").exists():
        time.sleep(0.02)
    parent.send_signal(getattr(signal, name))
    parent.communicate(timeout=60)  # the pipe closes only once every worker has ended
    assert (tmp_path / "started").exists()
