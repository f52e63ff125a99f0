import json
import os
import re
import subprocess
import sys

import pytest

import hivcal
from tests.conftest import TESTS

ONE_COUNTY = ["run", "ehe", "--geography", "King County, WA"]
KYIV = "Київ"


def imported_by(*arguments):
    line = [sys.executable, "-X", "importtime", "-m", "hivcal", *arguments]
    finished = subprocess.run(line, capture_output=True, text=True, check=True)
    return set(re.findall(r"\| +(\w+)", finished.stderr))


@pytest.mark.slow
def test_help_and_simulate_leave_the_heavy_libraries_alone():
    assert not {"numpy", "pandas", "pydantic"} & imported_by("--help")
    modules = imported_by("simulate", "self-testing")
    assert "llvmlite" in modules
    assert not {"pymc", "pytensor", "matplotlib"} & modules


def test_read_prints_the_table_alone_and_its_account_apart(command, tmp_path):
    (tmp_path / "a.csv").write_text("geography,year,deaths\n=1+1,2019,<5\n")
    finished = command("read", "a.csv", cwd=tmp_path)
    assert finished.stdout.splitlines() == [
        "geography,fips,year,indicator,value,lower,upper,denominator,status,source",
        "'=1+1,,2019,deaths,,0,4,,suppressed,",
    ]
    assert re.search(r"deaths +1 +1 +2019 +suppressed", finished.stderr)
    assert not {"numba", "xarray"} & imported_by("read", tmp_path / "a.csv")


def test_list_names_the_workflows_and_models(command):
    assert re.findall(r"^  (\S+)", command("list").stdout, re.MULTILINE) == [
        *("cd4", "ehe", "kit-distribution", "outbreak", "scott-county", "screening-age"),
        *("surveillance", "test-and-treat"),
        *("kit-distribution", "outbreak", "screening-age", "self-testing", "test-and-treat"),
    ]


def test_simulate_prints_what_python_returns(command):
    printed = command("simulate", "self-testing", "--set", "self_test_share=0.5", "--json").stdout
    assert json.loads(printed) == hivcal.simulate("self-testing", {"self_test_share": 0.5})


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["run", "eh"], "Did you mean 'ehe'"),
        (["run", "ehe", "--set", "sampler.drawz=1"], "sampler.drawz"),
        (["run", "surveillance", "--data", "absent.csv"], "absent.csv"),
        (["read", "absent.xlsx"], "absent.xlsx"),
        (["read", "a.csv", "--set", "prefer=a"], "Did you mean 'data.prefer'"),
        (["backtest", "surveillance", "--hold-out", "5"], "leave at least 2"),
        (["update", ".", "--data", "a.csv", "--out", "b"], "not a finished run"),
        (["report", "."], "not a finished run"),
        (["sensitivity", "."], "not a finished run"),
        (["validate", "ehe", "--replicates", "0"], "--replicates 0"),
        (["simulate", "self-testing", "--set", "mu_d=0"], "mu_d"),
        (["simulate", "self-testing", "--set", "lambda_a=99"], "lambda_a"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(command, tmp_path, arguments, named):
    finished = command(*arguments, cwd=tmp_path)
    assert (finished.returncode, finished.stdout) == (2, "")
    (line,) = finished.stderr.splitlines()
    assert named in line


def test_a_name_outside_the_consoles_character_set_stops_nothing(command, tmp_path):
    """On Windows, output that goes to a file or a pipe is in such a set."""
    environment = os.environ | {"PYTHONPATH": str(TESTS.parent), "PYTHONIOENCODING": "cp1252"}
    options = {"cwd": tmp_path, "env": environment, "encoding": "utf-8"}
    finished = command("init", "test-and-treat", KYIV, **options)
    assert (finished.returncode, finished.stderr) == (0, "")
    (tmp_path / "a.csv").write_text(f"geography,year,deaths\n{KYIV},2019,7\n", encoding="utf-8")
    assert f"\n{KYIV},,2019" in command("read", "a.csv", **options).stdout


def test_debug_shows_the_traceback(command):
    finished = command("run", "eh", "--debug")
    assert finished.returncode == 2
    assert "Traceback" in finished.stderr


@pytest.mark.slow
def test_one_core_from_the_command_line_matches_two_from_python(command, county, tmp_path):
    finished = command(*ONE_COUNTY, "--seed", 7, "--set", "sampler.cores=1", cwd=tmp_path)
    assert finished.returncode == 0
    assert finished.stderr.count("Sampling again") == len(county.manifest["attempts"]) - 1
    assert re.search(r"in_care +2 +1 +2017–2018 +Fitted", finished.stderr)
    assert "\x1b" not in finished.stderr
    assert (tmp_path / "runs/ehe/summary.csv").read_bytes() == (
        county.path / "summary.csv"
    ).read_bytes()


@pytest.mark.slow
def test_a_failed_fit_exits_with_3_and_stays_marked(command, toy, tmp_path):
    line = ["run", toy["workflow"], "--data", toy["data"], "--out", toy["out"]]
    finished = command(*line, "--set", "sampler.draws=10")
    assert finished.returncode == 3
    assert "effective sample size below 400 for" in finished.stderr
    assert "Traceback" not in finished.stderr
    assert hivcal.load(tmp_path / "run").manifest["status"] == "failed"
    (tmp_path / "run" / "report.html").unlink()
    assert command("report", ".", cwd=tmp_path / "run").returncode == 3
    assert "UNRELIABLE" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Windows has no pseudo-terminals.")
def test_progress_shows_on_a_terminal(toy):
    reading, terminal = os.openpty()
    line = [sys.executable, "-m", "hivcal", "run", toy["workflow"], "--data", toy["data"]]
    environment = os.environ | {"TERM": "xterm"}
    shown = b""
    with subprocess.Popen([*line, "--out", toy["out"]], stderr=terminal, env=environment):
        while b"report" not in shown:
            shown += os.read(reading, 4096)
    for end in (reading, terminal):
        os.close(end)
    assert re.search(rb"sample [^\n]*100%", shown)
