"""A score belongs to the policy named, and one bad row costs one row."""

import base64
import contextlib
import importlib
import io
import json
import multiprocessing
import os
import pickle
import random
import runpy
import signal
import subprocess
import sys
import time
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

from bimodal_env import BimodalError, Note, Scenario
from bimodal_env.corridor.pool import load_pool
from policies.baselines.simple import Fixed
from support import COMMAND
from training import compare, load_results, run, suite
from training.evaluation.entrants import entrants_of
from training.evaluation.jobs import Job, evaluate
from training.shared.progress import silent
from training.shared.task import Task
from training.workers.attempts import Place, attempt_pickled, pickle_work
from training.workers.executor import Executor
from training.workers.zips import load_zips

GOES_TO = """
from policies.baselines.simple import Fixed
import params

def P(knowledge):
    import lazy
    return Fixed(knowledge, params.FARE + next(lazy.EXTRAS), 200)
"""
MEDDLES = """
import os
from policies.baselines import simple

os.chdir("/")
os.environ["MEDDLED"] = "yes"
simple.Fixed = lambda knowledge, fare, frequency: Fixed(knowledge, 30, frequency)
"""
UNRULY = """
import os, pathlib, subprocess, sys, time
from policies import make_policy

def exits(knowledge):
    sys.exit(0)

def chatters(knowledge):
    subprocess.run(["echo", "chatter"])
    return make_policy("hold", knowledge)

def grows(knowledge):
    with open("pids", "a") as file:
        print(os.getpid(), file=file)
    if len(pathlib.Path("pids").read_text().split()) == 2:
        sys.kept = b"x" * 330_000_000
        time.sleep(1.1)  # A loky pool would look at the worker's memory after this.
    return make_policy("hold", knowledge)

def hangs(knowledge):
    subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(100)"])
    pathlib.Path("pid.tmp").write_text(str(os.getpid()))
    os.rename("pid.tmp", "pid")
    time.sleep(100)
"""
SMALL = ("--objective", "time", "--scenario", "paper", "--json")


def test_each_policy_and_batch_gets_fresh_helper_modules_and_leaves_nothing_to_the_next(tmp_path, monkeypatch):
    """If `EXTRAS` carried over between batches, the score would depend on the number of workers."""
    for folder, fare, extra in (("v1", 10, 10), ("v2", -5, -0.05), (".", 40, 0)):
        (tmp_path / folder).mkdir(exist_ok=True)
        lazy = f"import itertools\nEXTRAS = itertools.count({extra}, 10)"
        for name, text in {"policy": GOES_TO, "params": f"FARE = {fare}", "lazy": lazy}.items():
            (tmp_path / folder / f"{name}.py").write_text(text)
    (tmp_path / "v1/policy.py").write_text(GOES_TO + MEDDLES)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    policies = {"first": "v1/policy.py:P", "second": "v2.policy:P", "expected": lambda known: Fixed(known, -5.05, 200)}
    rows = compare("time", "paper", policies, episodes=2, batch_size=1)
    first, second, expected = [row["final_regret"] for row in rows]
    assert second == expected < 1 < 1e4 < first
    assert (Path.cwd(), "MEDDLED" in os.environ, "params" in sys.modules) == (tmp_path, False, False)


def test_a_policy_keeps_one_worker_through_all_its_tasks_however_much_it_grows(tmp_path, monkeypatch):
    (tmp_path / "own.py").write_text(UNRULY)
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings(action="error", category=UserWarning):
        warnings.simplefilter("ignore", Note)
        rows = compare(None, "paper", {"a": "own:grows", "b": "own:grows"}, episodes=2)
    pids = [int(pid) for pid in (tmp_path / "pids").read_text().split()]
    assert [row["failed"] for row in rows] == [False] * 6
    assert (pids, len(set(pids))) == ([pids[0]] * 3 + [pids[-1]] * 3, 2)
    assert not any(map(psutil.pid_exists, pids))


def test_an_object_runs_in_the_caller_whatever_the_workers(monkeypatch):
    def factory(knowledge):
        pids.add(os.getpid())
        return Fixed(knowledge, 0, 200)

    pids = set()
    monkeypatch.setattr("training.workers.pools.Worker", None)
    (outcome,) = evaluate([Job(Task("time"), *entrants_of(factory), 2, 0)], Executor(2), silent)
    assert (outcome.error, pids) == (None, {os.getpid()})


def test_workers_get_a_python_g_as_it_is_in_memory(tmp_path, monkeypatch):
    (tmp_path / "edited.py").write_text("SCALE = 1\ndef g(riders, frequency):\n    return SCALE * riders / 10_000")
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("edited")
    module.SCALE = 5
    (batch,) = Job(Task("profit", Scenario(crowding=module.g)), *entrants_of("hold"), 2, 0).batches(2, 0)
    pickled = pickle_work(batch)
    del sys.modules["edited"]  # A worker has never imported it.
    np.testing.assert_array_equal(attempt_pickled(pickled).value.regret, batch.compute().regret)


def unpickled(file):
    with zipfile.ZipFile(file) as archive:
        return pickle.loads(base64.b64decode(json.loads(archive.read("data"))["policy_class"][":serialized:"]))


def test_zips_with_helper_modules_of_one_name_get_their_own_classes(tmp_path):
    def load(name, module):
        (folder := tmp_path / name).mkdir()
        (folder / "nets.py").write_text(f"NAME = {name!r}\nclass Random:\n    def whose(): return NAME")
        pickled = b"\x80\x04\x8c%c%s\x8c\x06Random\x93." % (len(module), module)  # It names that module's class.
        with zipfile.ZipFile(folder / "model.zip", "w") as archive:
            archive.writestr("data", json.dumps({"policy_class": {":serialized:": base64.b64encode(pickled).decode()}}))
        (model,), place = load_zips(unpickled, [folder / "model.zip"], tmp_path)
        return model, place

    (first, place), (second, _) = load("a", b"nets"), load("b", b"nets")
    assert (first.whose(), second.whose(), place, "nets" in sys.modules) == ("a", "b", Place.OWN_WORKER, False)
    assert load("stock", b"random") == (random.Random, Place.ANYWHERE)


def test_torch_is_seeded_and_left_as_it_was():
    import torch

    class Noisy:
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            return torch.randn(len(observation), 1).numpy(), None

    before = torch.get_rng_state()
    assert len({compare("time", "paper", [lambda _: Noisy()], episodes=2)[0]["mean_regret"] for _ in range(2)}) == 1
    assert torch.equal(before, torch.get_rng_state())


def test_a_policy_can_neither_end_a_command_nor_spoil_its_output(tmp_path):
    (tmp_path / "own.py").write_text(UNRULY)
    (tmp_path / "low.toml").write_text("bounds.time.fare = [0, 50]")
    arguments = "compare --objective time --scenario low.toml --policies own:exits,own:chatters,hold --json"
    done = subprocess.run([COMMAND, *arguments.split(), "--workers=1"], cwd=tmp_path, capture_output=True, text=True)
    exits, chatters, hold = json.loads(done.stdout)
    assert exits["error"] == "SystemExit: 0"
    assert chatters["mean_regret"] == hold["mean_regret"]
    assert "Traceback" not in done.stderr
    assert (done.returncode, done.stderr.count("Note: The best fare for time sits")) == (0, 1)


@pytest.fixture
def ctrl_c():
    """A job in the background inherits an ignored SIGINT."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.mark.usefixtures("ctrl_c")
def test_a_slow_policy_is_named_and_ctrl_c_keeps_the_finished_rows(bimodal, monkeypatch):
    def interrupt_once_named(text):
        print(text, file=sys.stderr)
        if "has been on one batch" in text:
            signal.raise_signal(signal.SIGINT)

    Path("own.py").write_text(UNRULY)
    monkeypatch.setattr("training.workers.executor.SLOW_SECONDS", 0)
    monkeypatch.setattr("training.cli.printing.note", interrupt_once_named)
    result = bimodal("compare", *SMALL, "--policies", "own:hangs,hold", "--workers", 1, "--out", "out")
    hangs, hold = rows = json.loads(result.stdout)
    assert (result.returncode, hangs["error"], hold["failed"]) == (130, "Stopped while it was running.", False)
    assert "The policy own:hangs has been" in result.stderr
    assert load_results("out")["rows"] == rows


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize(
    "command", ["sweep grid.toml --workers=1", "tune --scenario=paper --policies=testo-city --out=t --workers=2"]
)
def test_no_process_outlives_a_killed_command(tmp_path, command):
    def is_at_work():
        if command.startswith("sweep"):
            return (tmp_path / "pid").exists()
        return any(child.cpu_times().user > 0.5 for child in parent.children())

    def is_alive(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    (tmp_path / "own.py").write_text(UNRULY)
    (tmp_path / "grid.toml").write_text('objectives = "time"\nscenarios = "paper"\npolicies = "own:hangs"')
    with psutil.Popen([COMMAND, *command.split()], cwd=tmp_path, stderr=subprocess.DEVNULL) as parent:
        while not is_at_work():
            assert parent.poll() is None
            time.sleep(0.1)
        descendants = parent.children(recursive=True)
        parent.kill()
    deadline = time.monotonic() + 30
    while (alive := list(filter(is_alive, descendants))) and time.monotonic() < deadline:
        time.sleep(0.1)
    for process in alive:
        process.kill()
    assert alive == []


def test_an_old_code_page_does_not_crash_the_table(bimodal, monkeypatch):
    Path("Łask.toml").write_text("adjustment_rate = 0.01")
    monkeypatch.setattr(sys, "stdout", pipe := io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    result = bimodal("compare", "--objective", "time", "--scenario", "Łask.toml", "--policies", "hold", "--workers", 1)
    assert (result.returncode, rb"\u0141ask.toml" in pipe.buffer.getvalue()) == (0, True)


@pytest.mark.parametrize("command", ["optimum", "run hold", "compare --policies hold --episodes 2 --workers 1"])
def test_a_bound_is_noted_once_but_not_for_a_named_set(bimodal, command):
    Path("low.toml").write_text("bounds.time.fare = [0, 50]")
    errors = bimodal(*command.split(), "--objective", "time", "--scenario", "low.toml").stderr
    assert errors.count("Note: The best fare for time sits") == errors.count("bounds.time.fare") == 1
    if command != "optimum":
        pool = load_pool("city-test", "social")
        pinned = np.isclose(np.transpose(pool.optima[:2])[..., None], pool.bounds).any(axis=(1, 2)).nonzero()[0][0]
        result = bimodal(*command.split(), "--objective=social", "--scenario=city-test", "--seed", pinned)
        assert (result.returncode, "Note" in result.stderr) == (0, False)


class Drunk:
    def __init__(self, _knowledge):
        pass

    def predict(self, observation, **_):
        time.sleep(0.001)  # which lets another thread in
        return np.random.normal(size=(len(observation), 1)), None  # noqa: NPY002


def regret_of(policy, **options):
    return compare("time", "paper", [policy], episodes=2, **options)[0]["mean_regret"]


def test_threads_get_the_same_scores_and_leave_the_process_as_it_was():
    def state():
        return sys.stdout, os.fstat(1).st_ino, warnings.showwarning, list(warnings.filters)

    alone, before = regret_of(Drunk), state()
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(regret_of, [Drunk] * 6)) == {alone}
    assert state() == before


@pytest.mark.skipif(os.name != "posix", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_worker_of_a_pool_can_start_workers(tmp_path):
    (tmp_path / "own.py").write_text(UNRULY)
    arguments = ("time", "paper", ["hold", f"{tmp_path}/own.py:chatters"])
    with multiprocessing.get_context("fork").Pool(1) as pool:
        hold, chatters = pool.apply_async(compare, arguments, {"episodes": 2}).get(120)
    assert hold["mean_regret"] == chatters["mean_regret"] > 0


def test_torch_is_seeded_however_late_it_is_imported(tmp_path):
    (tmp_path / "late.py").write_text(
        "class P:\n"
        "    def __init__(self, knowledge): pass\n"
        "    def predict(self, observation, **_):\n"
        "        import torch\n"
        "        return torch.randn(len(observation), 1).numpy(), None\n"
    )
    late = runpy.run_path(str(tmp_path / "late.py"))["P"]
    importlib.import_module("torch")  # So here it is seeded from the start.
    in_a_worker, here = compare("time", "paper", {"a": f"{tmp_path}/late.py:P", "b": late}, episodes=2)
    assert in_a_worker["mean_regret"] == here["mean_regret"] > 0


def test_a_failed_policy_gives_one_warning_with_its_traceback():
    def broken(knowledge):
        return {}["missing"]

    with pytest.warns(Note, match="The policy broken failed") as caught:
        rows = suite("time", [broken], conditions="exact,city", episodes=2)
    (warning,) = caught
    assert [row["error"] for row in rows] == ["KeyError: 'missing'"] * 2
    assert 'in broken\n    return {}["missing"]' in str(warning.message)


def test_run_says_that_a_policy_exited_with_the_workers_traceback(tmp_path):
    (tmp_path / "own.py").write_text(UNRULY)
    with pytest.raises(BimodalError, match="exits failed: SystemExit") as caught:
        run(f"{tmp_path}/own.py:exits", "time")
    assert "in exits" in caught.value.__notes__[0]
