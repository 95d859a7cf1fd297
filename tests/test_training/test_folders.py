"""No command destroys finished work or a user's file."""

import functools
import shutil
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bimodal_env import BimodalError, Note
from policies.baselines.simple import Fixed
from support import FIXTURES
from training import compare, load_results, robustness, suite, sweep, train
from training.learning.settings import settings_for
from training.shared.file_names import MANIFEST
from training.shared.folders import OutputFolder
from training.shared.progress import silent
from training.shared.task import Task
from training.sweeps import cells
from training.sweeps.folder import CellFolder
from training.workers.attempts import Attempt

STORED = FIXTURES / "release-1.3" / "stored"
TINY = {"num_envs": 8, "checkpoints": 1, "validation_episodes": 2, "width": 8, "hidden_size": 8}
SOME_FILES = {
    "compare": ["results.json", "episodes.csv", "figures/01-time-regret.png"],
    "robustness": ["results.json", "summary.tex", "figures/01-time-curves.png"],
    "run": ["result.json", "network.png"],
    "optimum": ["optimum.json", "network.png"],
    "advise": ["advice.json"],
}


@pytest.fixture(autouse=True)
def undrawn(monkeypatch):
    """Leave out the page and its figures, and save any other figure as an empty file."""
    monkeypatch.setattr("training.reports.report.write_page", lambda folder, *_: put(folder, "report.html"))
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


def files_of(folder):
    files = (file for file in Path(folder).rglob("*") if file.is_file() and file.name != MANIFEST)
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


def put(folder, *names, text="the user's own"):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return dict.fromkeys(names, text.encode())


def write_as(command, out, *names):
    with OutputFolder(out, command, overwrite=True).writing() as path:
        for name in names:
            (path / name).unlink(missing_ok=True)
        return put(path, *names, text=f"by {command}")


def own_policy(fare=5.0, trouble=None):
    def build(knowledge):
        if trouble:
            raise trouble
        return Fixed(knowledge, fare, 200)

    return build


@given(st.lists(st.tuples(st.booleans(), st.sampled_from(list(SOME_FILES)), st.integers(1, 3)), max_size=6))
def test_a_folder_holds_the_users_files_and_the_last_commands(steps):
    with tempfile.TemporaryDirectory() as name:
        out, users, written = Path(name), {}, {}
        for is_user, command, count in steps:
            names = SOME_FILES[command][:count]
            if is_user:
                users |= put(out, names[-1], f"figures/{command}.png")
            elif users.keys() & set(SOME_FILES[command]):
                with pytest.raises(BimodalError, match="which no command wrote, or which has been changed"):
                    write_as(command, out, *names)
            else:
                written = write_as(command, out, *names)
            assert files_of(out) == written | users


def test_overwrite_spares_the_users_figures_and_leaves_no_stale_table(tmp_path):
    out, fresh = tmp_path / "out", tmp_path / "fresh"
    users = put(out, "figures/fig2-learning-curves.png", "figures/fig2-learning-curves.csv", "cells/notes.npz")
    suite("time", ["hold"], conditions="city", episodes=2, out=out, overwrite=True)
    for folder in (out, fresh):
        robustness("time", "hold", scenario="paper", factors={"speed": [2]}, episodes=2, out=folder, overwrite=True)
    assert files_of(out) == files_of(fresh) | users
    with pytest.raises(BimodalError, match="already holds files"):
        suite("time", ["hold"], conditions="city", episodes=2, out=out)


def test_train_replaces_a_run_and_spares_the_users_model_and_checkpoint(tmp_path):
    start = functools.partial(train, "time", tmp_path, scenario="paper", steps=288, overwrite=True)
    users = put(tmp_path, "checkpoints/step-100.pt", "tensorboard/PPO_1/events.out.tfevents.1")
    start(algo="ppo", settings={"checkpoints": 2, "validation_episodes": 2})
    earlier = files_of(tmp_path)
    users |= put(tmp_path, "best_model.zip")
    with pytest.raises(BimodalError, match=r"may write over .*best_model\.zip"):
        start(algo="ppo")
    assert files_of(tmp_path) == earlier | users
    start(algo="gru", settings=TINY)
    now = files_of(tmp_path)
    assert {name: data for name, data in now.items() if (earlier | users).get(name) == data and data} == users
    compare("time", "paper", [tmp_path], episodes=1, out=tmp_path, overwrite=True)
    assert files_of(tmp_path).items() > now.items()


def test_only_its_own_command_removes_what_another_may_read(tmp_path):
    tuned = write_as("tune", tmp_path, "testo-city.json")
    write_as("stress", tmp_path, "worst.toml", "worst.png")
    with OutputFolder(tmp_path, "tune", overwrite=True).writing(keep=None) as path:
        tuned |= put(path, "tepm-city.json")
    assert files_of(tmp_path) == tuned | {"worst.toml": b"by stress"}


def test_the_files_of_a_killed_command_are_still_known(tmp_path):
    with OutputFolder(tmp_path / "live", "compare", overwrite=False).writing() as path:
        put(path, "results.json", "episodes.csv")
        killed = shutil.copytree(path, tmp_path / "killed")
    written = write_as("advise", killed, "advice.json")
    assert files_of(killed) == written


def test_a_command_that_fails_before_it_writes_changes_nothing(tmp_path):
    earlier = write_as("compare", tmp_path / "old", "results.json", "episodes.csv")
    for name in ("old", "new"):
        with pytest.raises(ZeroDivisionError), OutputFolder(tmp_path / name, "compare", overwrite=True).writing():
            raise ZeroDivisionError
    assert (files_of(tmp_path / "old"), (tmp_path / "new").exists()) == (earlier, False)


def test_overwrite_keeps_the_earlier_results_if_no_row_is_finished(tmp_path):
    compare("time", "paper", ["hold"], episodes=2, out=tmp_path)
    earlier = files_of(tmp_path)
    with pytest.warns(Note, match="No row was finished"), pytest.raises(KeyboardInterrupt):
        compare("time", "paper", [own_policy(trouble=KeyboardInterrupt())], out=tmp_path, overwrite=True)
    assert files_of(tmp_path) == earlier


def test_two_commands_that_share_a_folder_at_once_both_keep_their_results(tmp_path):
    first, second = (OutputFolder(tmp_path, "compare", overwrite=False) for _ in range(2))
    with first.writing() as path:
        put(path, "results.json", text="first")
    with pytest.warns(Note, match="while this command was running"), second.writing() as path:
        put(path, "results.json", text="second")
    assert files_of(tmp_path) == {"results.json": b"first", "rerun-1/results.json": b"second"}


@pytest.mark.parametrize("text", ["{", '{"format": 1}', '{"format": 1, "files": {"a": 1}, "writing": null}'])
def test_a_damaged_manifest_is_named(tmp_path, text):
    put(tmp_path, MANIFEST, text=text)
    with pytest.raises(BimodalError, match=r"bimodal-files\.json is damaged"):
        OutputFolder(tmp_path, "compare", overwrite=True)


@pytest.mark.parametrize(
    ("source", "command", "users"),
    [
        (STORED / "results" / "retired-suite", "robustness", "figures/fig2-learning-curves.png"),
        (STORED / "results" / "robustness", "advise", "episodes.csv"),
        (STORED / "agents" / "ppo", "train --algo gru", "vecnormalize.pkl"),
        (STORED / "gru" / "city", "train --algo gru", "best_model.zip"),
        (FIXTURES / "release-1.2" / "stress", "stress", "trajectory.csv"),
        (FIXTURES / "release-1.2" / "advice", "run", "optimum.json"),
    ],
    ids=lambda value: Path(value).name,
)
def test_overwrite_knows_the_files_of_an_earlier_release(tmp_path, source, command, users):
    out = shutil.copytree(source, tmp_path / "out")
    users = put(out, users)
    write_as(command, out)
    assert files_of(out) == users


class TestARerun:
    """Each test begins with a finished suite of a built-in policy and a user's."""

    @pytest.fixture(autouse=True)
    def _first(self, tmp_path, undrawn):
        self.out = tmp_path
        self.options = {"objective": "time", "conditions": "city", "episodes": 2, "out": tmp_path}
        self.rows = self.again()
        self.files = files_of(tmp_path)

    def again(self, policies=None, **changes):
        policies = {"hold": "hold", "mine": own_policy()} | (policies or {})
        return suite(policies={name: each for name, each in policies.items() if each}, **self.options | changes)

    def test_that_would_drop_or_change_a_row_is_refused_before_any_work(self, monkeypatch):
        monkeypatch.setattr("training.sweeps.folder.evaluate", None)
        changes = [{"seed": 1}, {"episodes": 1}, {"episodes": 3}, {"conditions": "exact"}, {"objective": "profit"}]
        policies = [{"hold": None}, {"mine": None}, {"hold": "random"}, {"mine": "random"}, {"hold": own_policy()}]
        for change in changes + [{"policies": each} for each in policies]:
            with pytest.raises(BimodalError, match=r"holds results of (hold|mine) \(time, city.*--overwrite"):
                self.again(**change)
        monkeypatch.setattr("training.sweeps.reruns.code_digest", lambda _: "edited")
        with pytest.raises(BimodalError, match="before the code or data of bimodal-env was changed"):
            self.again()
        assert files_of(self.out) == self.files

    def test_that_is_stopped_or_fails_keeps_the_report(self):
        with pytest.warns(Note, match="results of mine.*stays as it was"), pytest.raises(KeyboardInterrupt):
            self.again({"mine": own_policy(trouble=KeyboardInterrupt())})
        rows = self.again({"mine": own_policy(trouble=RuntimeError("a bug"))})
        assert ([row["failed"] for row in rows], rows.report) == ([False, True], None)
        assert files_of(self.out) == self.files

    def test_with_other_results_keeps_both_until_overwrite(self):
        with pytest.warns(Note, match="results of mine.*rerun-1"):
            rows = self.again({"mine": own_policy(fare=9.0)})
        assert rows.report == self.out / "rerun-1" / "report.html"
        assert self.again() == load_results(self.out)["rows"] == self.rows != rows
        assert load_results(self.out / "rerun-1")["rows"] == rows
        assert self.again({"mine": own_policy(fare=9.0)}, overwrite=True) == load_results(self.out)["rows"] == rows
        assert files_of(self.out).keys() == self.files.keys()

    def test_may_add_rows_but_spares_an_edited_table(self):
        rows = self.again({"random": "random"}, conditions="city,exact")
        assert (len(rows), load_results(self.out)["rows"]) == (6, rows)
        edited = put(self.out, "scorecard.tex")
        with pytest.raises(BimodalError, match=r"may write over .*scorecard\.tex"):
            self.again({"random": "random"}, conditions="city,exact")
        assert files_of(self.out).items() > edited.items()


def test_a_report_with_no_finished_row_does_not_bind_a_rerun(tmp_path):
    suite("time", {"mine": own_policy(trouble=RuntimeError("a bug"))}, conditions="city", episodes=1, out=tmp_path)
    rows = suite("time", {"mine": own_policy()}, conditions="city", episodes=2, out=tmp_path)
    assert load_results(tmp_path)["rows"] == rows


def test_a_sweeps_stopped_training_goes_on_from_its_checkpoint(tmp_path, monkeypatch):
    def stop_once_halfway(_what, done, _total):
        if not stops and list(tmp_path.rglob("*.pt")):
            stops.append(done)
            raise KeyboardInterrupt
        steps.append(done)

    def train_here():
        executor = SimpleNamespace(run=lambda works: [(work, Attempt(work.compute())) for work in works])
        return CellFolder(tmp_path, "sweep", overwrite=False).train([cell], executor, silent, is_local=True)

    stops, steps, task = [], [], Task("time")
    cell = cells.TrainingCell(task, "gru", settings_for("gru", task, TINY | {"steps": 576, "checkpoints": 2}), 0)
    monkeypatch.setattr(cells, "train_task", functools.partial(cells.train_task, progress=stop_once_halfway))
    with pytest.raises(KeyboardInterrupt):
        train_here()
    steps.clear()
    (trained,) = train_here()
    assert (steps[0], trained.value) == (288, (cell.path(tmp_path) / "agent.npz").read_bytes())
    assert not (cell.path(tmp_path) / "unfinished").exists()


@pytest.mark.parametrize("name", ["suite", "sweep"])
def test_a_rerun_into_the_folder_of_an_earlier_release_is_refused(tmp_path, name):
    out = shutil.copytree(STORED / "results" / name, tmp_path / "out")
    rerun = {
        "suite": lambda: suite("time", ["hold", "feedback-city"], episodes=2, out=out),
        "sweep": lambda: sweep(STORED / "sweep.toml", out, workers=1),
    }
    with pytest.raises(BimodalError, match=r"holds results of bimodal-env 1\.3"):
        rerun[name]()
    assert files_of(out) == files_of(STORED / "results" / name)


def test_a_sweep_keeps_its_agents_while_it_uses_them(tmp_path, monkeypatch):
    def copy_a_run(folder, trainings, *rest, **options):
        for cell in (cell for cell in trainings if cell.load(out) is None):
            trained.append(cell.settings.steps)
            cell.store(out, {name: (STORED / "gru/paper" / name).read_bytes() for name in ("run.json", "agent.npz")})
        return train_missing(folder, trainings, *rest, **options)

    def run(text, **options):
        (tmp_path / "s.toml").write_text(f'objectives = "time"\nscenarios = "paper"\nepisodes = 1\n{text}')
        sweep(tmp_path / "s.toml", out, workers=1, **options)
        return list(out.glob("runs/*"))

    out, trained, train_missing = tmp_path / "out", [], CellFolder.train
    monkeypatch.setattr(CellFolder, "train", copy_a_run)
    training = '[training]\nscenario = "paper"\nalgorithms = "gru"\nsteps = '
    (agent,) = run(f"{training}288")
    assert run(f'policies = "hold"\n{training}288') == [agent]
    with pytest.raises(BimodalError, match=r"holds results of gru \(trained\)"):
        run(f'policies = "hold"\n{training}576')
    assert run(f'policies = "out/runs/{agent.name}"', overwrite=True) == [agent]
    assert (run('policies = "hold"', overwrite=True), trained) == ([], [288])


def test_a_cell_is_not_served_after_the_package_is_edited(tmp_path, monkeypatch):
    monkeypatch.setattr(cells, "_ROOT", tmp_path)
    monkeypatch.setattr(cells, "code_digest", cells.code_digest.__wrapped__)
    keys = []
    for name in ("training/reports/palette.py", "policies/__pycache__/a.json", "policies/data/a.npz", "policies/a.py"):
        put(tmp_path, name)
        keys.append(cells._key({}, cells.SCORING_CODE))
    assert (keys[0] == keys[1], len(set(keys))) == (True, 3)


def test_a_learning_curve_belongs_to_the_command_that_drew_it(tmp_path):
    run = write_as("train", tmp_path / "run", "agent.npz", "curve.csv")
    with pytest.raises(BimodalError, match=r"curve\.csv, which belongs to the work of bimodal train"):
        write_as("sweep", tmp_path / "run", "results.json")
    report = write_as("compare", tmp_path / "run", "results.json")
    assert files_of(tmp_path / "run") == run | report

    write_as("sweep", tmp_path / "sweep", "results.json", "curve.csv")
    report = write_as("compare", tmp_path / "sweep", "results.json")
    assert files_of(tmp_path / "sweep") == report
