import json
import re
import socket
import subprocess
import sys

import pandas as pd
import plotly.graph_objects as go
import pytest

import cureapp
from cureapp.cli import main, serve
from helpers import ROOT, make_plan, simulated

SIMULATE = ["simulate", "--n", "60", "--g", "-0.3", "--runs", "130", "--json"]


@pytest.fixture
def plan(tmp_path):
    simulated().to_csv(tmp_path / "data.csv", index=False)
    (tmp_path / "plan.toml").write_text(make_plan(["age", "stage"], bootstrap={"runs": 50}).to_toml())
    return tmp_path / "plan.toml"


def output(capsys, *arguments):
    assert main(list(map(str, arguments))) == 0
    printed = capsys.readouterr()
    assert printed.err == ""
    return printed.out


def test_json_and_tables_come_from_the_same_result(plan, capsys):
    result, text = json.loads(output(capsys, "run", plan, "--json"), parse_constant=int), output(capsys, "run", plan)
    assert result == cureapp.run(plan).to_dict()
    assert all(f"{row['bounded']:.1%}" in text for row in result["estimates"]) and "maic_ma" not in text
    assert cureapp.run(cureapp.Plan.from_dict(result["provenance"]["plan"]), plan.parent).to_dict() == result


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "nowhere.toml"], "Cannot read"),
        (["run", "plan.toml", "--report", "report.pdf"], ".html or .docx"),
        (["run", "plan.toml", "--out", "."], "would overwrite"),
        (["run", "data.csv"], "is a data file"),
        (["simulate", "--n", "2"], "n cannot be 2"),
        (["simulate", "--table1", "--p", "2"], "--table1 sets --p"),
        (["serve", "--examples", "plan.toml"], "needs a folder"),
    ],
)
def test_a_refusal_is_one_message_and_status_2(plan, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(plan.parent)
    assert main(arguments) == 2
    printed = capsys.readouterr()
    assert printed.out == "" and printed.err.count("\n") == 1 and message in printed.err


def test_a_port_in_use_is_refused(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["--port", str(taken.getsockname()[1])]) == 2
    assert "another --port" in capsys.readouterr().err


def test_sharing_the_app_says_what_it_lacks(monkeypatch, capsys):
    started = []
    monkeypatch.setattr("streamlit.web.cli.main", lambda arguments, **_: started.append(arguments))
    monkeypatch.setattr(serve, "_free_port", lambda host, port: 8501)
    assert "no log-in and no encryption" in output(capsys, "serve", "--host")
    assert "log-in" not in output(capsys)
    assert "--server.address=0.0.0.0" in started[0] and "--server.address=127.0.0.1" in started[1]
    assert "--server.allowedHosts=*" in started[0] and "allowedHosts" not in " ".join(started[1])


def test_the_folder_has_everything_and_its_script_reproduces_the_numbers(plan, capsys):
    folder = plan.parent / "out" / "deep"
    output(capsys, "run", plan, "--out", folder, "--report", folder / "mine.html")
    expected = [
        "mine.html",
        "report.docx",
        "tables.xlsx",
        "tables/curves.csv",
        *(f"figures/survival_curves.{kind}" for kind in ("svg", "pdf", "png")),
    ]
    assert all((folder / name).stat().st_size > 1000 for name in expected)
    script = subprocess.run([sys.executable, folder / "reproduce.py"], capture_output=True, text=True, check=True)
    estimates = pd.read_csv(folder / "tables" / "estimates.csv")
    assert script.stderr == "" and all(f"{value:.6f}" in script.stdout for value in estimates["lower"])


def test_workers_and_clusters_do_not_change_a_simulation(capsys):
    alone = output(capsys, *SIMULATE, "--jobs", 1)
    assert {"method", "estimator", "bias", "se", "failed_runs"} <= json.loads(alone)["simulation"][0].keys()
    command = [sys.executable, "-m", "cureapp", *SIMULATE]
    assert subprocess.run([*command, "--jobs", "2"], capture_output=True, text=True, check=True).stdout == alone
    on_cluster = f"""
import subprocess, distributed
local = dict(host="127.0.0.1", n_workers=2, processes=False, protocol="tcp", dashboard_address=None)
with distributed.LocalCluster(**local) as cluster:
    subprocess.run({command} + ["--scheduler", cluster.scheduler_address], check=True)
    assert cluster.scheduler.n_tasks > 0
"""
    assert (
        subprocess.run([sys.executable, "-c", on_cluster], capture_output=True, text=True, check=True).stdout == alone
    )


def test_two_dataframes_give_what_the_plan_gives(plan):
    groups = dict(list(pd.read_csv(plan.parent / "data.csv").groupby("arm")))
    result = cureapp.compare(**groups, time="time", event="event", covariates=["age", "stage"], bootstrap={"runs": 50})
    pd.testing.assert_frame_equal(result.estimates, cureapp.run(plan).estimates)
    for plot in cureapp.plot_survival, cureapp.plot_estimates, cureapp.plot_differences, cureapp.plot_balance:
        assert isinstance(plot(result), go.Figure) and len(plot(result).data) > 3


def test_the_readme_example_runs(monkeypatch, capsys):
    monkeypatch.setattr(go.Figure, "show", lambda figure: print("a figure"))
    exec(re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)[1], {})
    printed = capsys.readouterr().out
    assert "Matched averages (MAIC, main)" in printed and "a figure" in printed
