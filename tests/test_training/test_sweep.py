import datetime
import os
import runpy
import shutil
import signal
import threading

import pytest

from bimodal_env import BimodalError
from bimodal_env.scenarios.worlds import WORLDS
from policies.registry import POLICIES
from support import FIXTURES, ROOT
from training import compare, load_results, sweep
from training.evaluation.entrants import entrants_of
from training.evaluation.jobs import Job
from training.learning.settings import settings_for
from training.shared.task import Task
from training.sweeps.cells import TrainingCell, read_cell
from training.sweeps.file import SweepFile, tasks_of, trainings_of
from training.workers.attempts import attempt_pickled, pickle_work

POLICY = """
import os, pathlib, time
from policies import make_policy

def broken(knowledge):
    raise RuntimeError("no good")

def deadly(knowledge):
    os._exit(1)

def slow(knowledge):
    # The first process to get here names the Dask worker that started it, and waits for that to be killed.
    note = pathlib.Path(NOTE)
    if note.exists() and not note.read_text():
        note.write_text(str(os.getppid()))
        time.sleep(60)
    return make_policy("random", knowledge)
"""
GRID = """
objectives = "time"
scenarios = "mine.toml"
noises = 0.04
policies = ["hold", "own:broken", "own:slow"]
episodes = 3
[training]
scenario = "paper"
seeds = [0, 1]
steps = 288
settings = { checkpoints = 1, validation_episodes = 2 }
"""


@pytest.fixture
def home(tmp_path, unrendered):
    (tmp_path / "own.py").write_text(POLICY.replace("NOTE", repr(str(tmp_path / "pid"))))
    (tmp_path / "mine.toml").write_text("adjustment_rate = 0.02")
    return tmp_path


def run(home, text, out="out", **options):
    (home / "grid.toml").write_text(text)
    return sweep(home / "grid.toml", home / out, **{"workers": 1} | options)


def test_a_cluster_gives_the_local_results_though_a_worker_is_killed(home):
    import dask
    from distributed import LocalCluster

    local, finished = run(home, GRID, workers=2), threading.Event()
    assert [row["failed"] for row in local] == [False, True, False, False]
    assert (local[1]["error"], local[3]["training_seeds"]) == ("RuntimeError: no good", [0, 1])

    def kill_the_busy_worker():
        while not finished.wait(0.05):
            if pid := (home / "pid").read_text():
                assert int(pid) in [worker.pid for worker in cluster.workers.values()]
                return os.kill(int(pid), signal.SIGKILL)
        return None

    (home / "pid").touch()
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    unwatched = {"distributed.worker.profile.enabled": False, "distributed.admin.system-monitor.gil.enabled": False}
    with dask.config.set(unwatched), LocalCluster(processes=True, **options) as cluster:
        before, killer = (
            {worker.pid for worker in cluster.workers.values()},
            threading.Thread(target=kill_the_busy_worker),
        )
        killer.start()
        try:
            assert run(home, GRID, "remote", scheduler=cluster.scheduler_address) == local
        finally:
            finished.set()
            killer.join()
        assert before - {worker.pid for worker in cluster.workers.values()} == {int((home / "pid").read_text())}


def test_a_rerun_skips_what_is_done_and_serves_nothing_stale(home):
    def cells():
        return {path.name: path.stat().st_mtime_ns for path in (home / "out" / "cells").iterdir()}

    text = 'objectives = ["time"]\nscenarios = ["mine.toml"]\npolicies = ["feedback-city"]\nepisodes = 3\n'
    first, done = run(home, text), cells()
    assert run(home, text.upper().replace("MINE.TOML", "mine.toml").replace("\n", "\r\n")) == first
    assert cells() == done
    (home / "out" / "cells" / next(iter(done))).write_bytes(b"cut short")
    assert run(home, text) == first
    (home / "mine.toml").write_text("adjustment_rate = 0.03")
    changed = [run(home, each, overwrite=True)[0]["final_regret"] for each in (text + "seed = 1", text)]
    assert len({first[0]["final_regret"], *changed}) == 3
    assert len(cells()) == len(done)
    assert changed[1] == compare("time", home / "mine.toml", ["feedback-city"], episodes=3)[0]["final_regret"]


def test_a_cell_that_kills_its_process_or_cannot_train_loses_no_other(home):
    text = 'objectives = "time"\nscenarios = "paper"\npolicies = ["own:deadly", "hold"]\n'
    rows = run(home, text + '[training]\nscenario = "paper"\nsettings = { gama = 1 }')
    assert [row["failed"] for row in rows] == [True, False, True]
    assert ("died twice" in rows[0]["error"], "gamma" in rows[2]["error"]) == (True, True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('polices = ["hold"]', "Did you mean 'policies'"),
        ("", "nothing to run"),
        ('conditions = ["cty"]', "Did you mean 'city'"),
        ('conditions = "all"\nnoises = 0', "Leave out conditions, or noises"),
        ('policies = "hold"\nnoises = "seasnal"', "a number, 'seasonal', or"),
        ('policies = "hold"\nnoises = -1', "noise must be"),
        ('policies = "hold"\nnoises = "absent.csv"', "Cannot read"),
        ('policies = ["hodl"]', "Did you mean 'hold'"),
        ('policies = "tesco"\nobjectives = "time"', "for the objective social"),
        ('[training]\nalgorithms = ["dqn"]', "Unknown algorithm"),
        ('policies = "hold"\n[network]\nline = 3', "Did you mean 'lines'"),
        (f"[training]\nseeds = {list(range(40000))}", "limit of 100,000 cells"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_refused_before_any_work(home, text, message):
    with pytest.raises(BimodalError, match=message):
        run(home, text)
    assert not (home / "out").exists()


def test_another_folder_is_not_written_to(home):
    with pytest.raises(BimodalError, match="already holds files"):
        run(home, 'policies = "hold"', out=".")


def test_a_stored_sweep_of_format_1_opens(tmp_path):
    folder = shutil.copytree(FIXTURES / "sweep-1", tmp_path / "out")
    stored, _ = read_cell(next(folder.glob("cells/*.npz")))
    (row,) = sweep(FIXTURES / "sweep-1.toml", folder, workers=1)
    assert row["final_regret"] == pytest.approx(stored.final_regret.mean())


def test_the_committed_sweeps_tune_on_no_held_out_set():
    """Nor does the networks' search, and no policy that a sweep scores was built on what it is scored on."""
    allowed, built_on = {name for world in WORLDS for name in (world.train, world.validation)}, {}
    for file in (ROOT / "sweeps").glob("*.toml"):
        plan = SweepFile.read(file)
        named = [POLICIES[name] for name in plan.policies if name in POLICIES]
        built_on[file.name] = {each for entry in named for each in entry.built_on}
        built_on[file.name] |= {plan.training.scenario} if plan.training else set()
        assert not allowed & set(plan.scenarios)
    rounds = runpy.run_path(str(ROOT / "benchmarks/tune.py"))["NETWORK_ROUNDS"]
    built_on["networks"] = {source for each in rounds for source in each.sources}
    assert len(built_on) >= 3
    assert {key: sets for key, sets in built_on.items() if not sets or sets - allowed} == {}


def test_a_policy_imports_from_beside_the_sweep_file(home):
    (home / "beside.py").write_text("from own import slow")
    assert not run(home, 'objectives = "time"\nscenarios = "paper"\npolicies = "beside:slow"')[0]["failed"]


def test_agents_that_would_not_fit_are_not_trained(home):
    (home / "mine.toml").write_text('base = "paper"\ndemand = 25000')
    with pytest.raises(BimodalError, match="does not fit mine"):
        run(home, 'scenarios = "mine.toml"\n[training]\nscenario = "train"')


def test_a_policy_that_reads_a_file_is_never_served_from_a_cell(home):
    (home / "weighted.py").write_text(
        "import pathlib\nfrom policies.baselines.simple import Fixed\n"
        "def build(knowledge):\n"
        "    return Fixed(knowledge, float(pathlib.Path(__file__).with_name('weights').read_text()), 200)"
    )
    regrets = []
    for fare in ("20", "-5.05"):
        (home / "weights").write_text(fare)
        (row,) = run(home, 'objectives = "time"\nscenarios = "paper"\npolicies = "weighted:build"\nepisodes = 2')
        regrets.append(row["final_regret"])
    assert regrets[1] < 1 < 1e4 < regrets[0]


def test_the_years_of_a_file_of_counts_are_chosen_beside_the_sweep_file(home, caplog):
    days = [datetime.date(2020, 1, 1) + datetime.timedelta(day) for day in range(740)]
    (home / "counts.csv").write_text("\n".join(["date,bus", *(f"{day},1000" for day in days)]))
    text = 'objectives = "time"\nscenarios = "paper"\nnoises = "counts.csv@2021.."\npolicies = "hold"\nepisodes = 1'
    with caplog.at_level("INFO", "bimodal_env"):
        (row,) = run(home, text)
    assert row["noise"] == "counts.csv@2021.."
    assert "from 2021-01-01 to 2022-01-09" in caplog.text


def test_a_file_of_counts_is_known_by_its_content_and_travels_without_the_file(home):
    def write(dip):
        days = [datetime.date(2020, 1, 1) + datetime.timedelta(day) for day in range(740)]
        lines = [f"{day},7,{1000 - dip * (day.month == 8)}" for day in days]
        (home / "counts.csv").write_text("\n".join(["date,rail,bus", *lines]))

    text = (
        'objectives = "time"\nscenarios = "paper"\nnoises = "counts.csv#bus"\npolicies = "feedback-city"\nepisodes = 2'
    )
    write(100)
    (mild,), digest = run(home, text), load_results(home / "out")["settings"]["tasks"][0]["noise_digest"]
    write(400)
    (severe,) = run(home, text, overwrite=True)
    assert (mild["noise"], severe["mean_regret"] > mild["mean_regret"]) == ("counts.csv#bus", True)
    assert load_results(home / "out")["settings"]["tasks"][0]["noise_digest"] != digest
    pickled = pickle_work(
        Job(Task("time", noise=f"{home}/counts.csv#bus"), *entrants_of("feedback-city"), 2, 0).batches(2, 0)[0]
    )
    (home / "counts.csv").unlink()
    assert attempt_pickled(pickled).value.mean_regret.mean() == pytest.approx(severe["mean_regret"])


def test_an_agent_of_one_corridor_is_trained_for_the_conditions_only_if_it_fits_one(home):
    def cells(scenario):
        plan = SweepFile(objectives="time", conditions="all", training={"scenario": scenario})
        return trainings_of(plan, home, tasks_of(plan, home))

    assert [cell.task.scenario for cell in cells("city-validation")] == ["city-validation"]
    with pytest.raises(BimodalError, match="trained on validation does not fit city"):
        cells("validation")


def test_a_damaged_agent_counts_as_missing(tmp_path):
    cell = TrainingCell(Task("time"), "ppo", settings_for("ppo", Task("time"), {}), 0)
    agent = shutil.copytree(FIXTURES / "run-1", cell.path(tmp_path)) / "agent.npz"
    whole = agent.read_bytes()
    assert cell.load(tmp_path) == whole
    middle = len(whole) // 2
    for damaged in (whole[:middle] + bytes(64) + whole[middle + 64 :], whole[:middle], b""):
        agent.write_bytes(damaged)
        assert cell.load(tmp_path) is None


def test_losing_the_scheduler_is_an_error_and_keeps_the_cells(home):
    from distributed import LocalCluster

    def close_once_a_cell_is_stored(_what, done, _total):
        if done and cluster.status.name == "running":
            cluster.close()

    text = 'objectives = "time"\nscenarios = "paper"\npolicies = ["hold", "random"]\nepisodes = 2'
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(processes=False, protocol="tcp", **options) as cluster,
        pytest.raises(BimodalError, match="Lost the Dask"),
    ):
        run(home, text, scheduler=cluster.scheduler_address, progress=close_once_a_cell_is_stored)
    assert len(list(home.glob("out/cells/*"))) == 1
