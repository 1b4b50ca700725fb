import json
import subprocess
import sys
from importlib.metadata import version

import pytest


def test_simulate_prints_the_promised_keys(hil_command, house):
    done = hil_command("simulate", house([1, 3], [1000, 0]), "--set", "control.strategy=none", "--json")
    promised = {"currency": "DKK", "import_kwh": 3, "export_kwh": 3, "load_kwh": 4, "generation_kwh": 4}
    assert json.loads(done.stdout).items() >= (promised | {"cover_factor": 0.25}).items()


def test_run_and_report_agree(hil_command, house, tmp_path):
    path = house([1, 3], [1000, 0])
    ran = json.loads(hil_command("run", path, "--out", "out", "--json").stdout)
    assert (ran["status"], ran["virtual"], ran["deadline"]["plans"]) == ("completed", True, 2)
    for file in (path, path.with_suffix(".csv"), tmp_path / "out/report.html"):
        file.unlink()
    assert json.loads(hil_command("report", "out", "--json").stdout) == ran
    assert (tmp_path / "out/report.html").exists()


@pytest.mark.parametrize(
    ("arguments", "place"),
    [
        (["simulate", "absent.toml"], "absent.toml"),
        (["run", "--set", "pv.peak=3"], "pv.peak"),
        (["run", "--set", "pv.peak_kw=300"], "limits.pv_power_kw"),
        (["run", "--bench", "absent.toml"], "absent.toml"),
        (["report", "."], "run.sqlite"),
    ],
)
def test_bad_input_gets_one_line_and_exit_2(hil_command, tmp_path, arguments, place):
    done = hil_command(*arguments)
    (line,) = done.stderr.splitlines()
    assert (done.returncode, place in line) == (2, True)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("arguments", [["run", "--bogus"], ["compare", "a"], ["simulate", "absent.toml"]])
def test_json_is_one_object_on_errors_too(hil_command, arguments):
    done = hil_command(*arguments, "--json")
    assert (done.returncode, list(json.loads(done.stdout))) == (2, ["error"])


def test_version(hil_command):
    assert hil_command("--version").stdout == f"hil-bench {version('hil-bench')}\n"


def test_a_report_that_cannot_be_written_is_not_announced(hil_command, house, tmp_path):
    hil_command("run", house([1, 1]), "--out", "out")
    (tmp_path / "out/report.html").unlink()
    (tmp_path / "out/report.html").mkdir()
    done = hil_command("report", "out")
    assert (done.returncode, "no report was written" in done.stderr, "Report:" in done.stdout) == (2, True, False)


def test_help_imports_nothing_heavy():
    code = "import sys, hil.cli.main; print(*{'numpy', 'pandas', 'pydantic', 'rich'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"
