"""The examples, and the code in the README and docs/, run as written."""

import re
import runpy
import shlex
import shutil
import sys

import pytest
import typer.main
import yaml

import bimodal_env
import policies
import training
from support import ROOT
from training.cli.app import app
from training.sweeps.file import SweepFile

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


TUTORIAL = ROOT / "docs" / "tutorial.md"


def blocks(language, pages=PAGES):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.DOTALL | re.MULTILINE)
    found = [(page.stem, pattern.findall(page.read_text(encoding="utf-8"))) for page in pages]
    return [pytest.param(code, id=f"{name}-{index}") for name, codes in found for index, code in enumerate(codes)]


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem)
def test_an_example_runs(script, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(script), "3000"])
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(r"(regret|return)[^\n]* -?\d", capsys.readouterr().out)


def test_the_plain_example_is_the_recipe_in_rl_zoos_format(monkeypatch):
    from stable_baselines3 import PPO

    monkeypatch.setattr(sys, "argv", ["plain_sb3.py"])
    monkeypatch.setattr(PPO, "learn", lambda model, _steps: model)
    monkeypatch.setattr(training, "suite", lambda *_, **__: [], raising=False)
    example = runpy.run_path(str(ROOT / "examples" / "plain_sb3.py"))
    model, envs = example["model"], example["envs"]
    own = {key: getattr(model, key) for key in ("n_envs", "n_steps", "gamma", "gae_lambda", "batch_size", "n_epochs")}
    own |= {"policy": "MlpPolicy", "policy_kwargs": model.policy_kwargs, "learning_rate": f"lin_{model.lr_schedule(1)}"}
    own |= {"n_timesteps": example["steps"], "normalize": envs.norm_obs, "frame_stack": envs.stacked_obs.n_stack}
    assert list(yaml.safe_load((ROOT / "examples" / "rl_zoo" / "ppo.yml").read_text()).values()) == [own] * 3


@pytest.mark.parametrize(
    "command",
    [
        "compare --objective time --policies feedback,examples.my_policy:HalfRide --scenario examples/my_corridor.toml",
        "sweep examples/sweep.toml",
    ],
)
def test_the_example_files_work_from_the_command_line(bimodal, command, unrendered):
    shutil.copytree(ROOT / "examples", "examples")
    result = bimodal(*command.split(), "--workers", 1)
    assert (result.returncode, "feedback" in result.stdout, "failed" in result.stdout) == (0, True, False)


@pytest.mark.parametrize("code", blocks("python", [page for page in PAGES if page != TUTORIAL]))
def test_python_blocks_run(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert capsys.readouterr().out


def test_the_tutorial_runs_in_order_on_smaller_budgets(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(block.values[0] for block in blocks("python", [TUTORIAL]))
    for name, value in {"STEPS": 1, "EPISODES": 8, "BUDGET": 16}.items():
        code, found = re.subn(rf"^{name} = \S+", f"{name} = {value}", code, flags=re.MULTILINE)
        assert found == 1
    exec(code, {})
    assert "outside  mine" in capsys.readouterr().out
    for named in re.findall(r"`(tutorial-\S+)`", TUTORIAL.read_text(encoding="utf-8")):
        assert (tmp_path / named).exists()


@pytest.mark.parametrize("text", blocks("toml"))
def test_toml_blocks_are_read(text, tmp_path):
    (tmp_path / "file.toml").write_text(text)
    read = SweepFile.read if "policies" in text else bimodal_env.Scenario.from_toml
    assert read(tmp_path / "file.toml").model_fields_set


@pytest.mark.parametrize("text", blocks("sh"))
def test_commands_parse(text):
    for words in (shlex.split(line, comments=True) for line in text.splitlines() if line.startswith("bimodal ")):
        context = typer.main.get_command(app).commands[words[1]].make_context(words[1], words[2:])
        assert not context.args


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_public_names_are_documented():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for package in (bimodal_env, policies, training):
        assert all(getattr(package, name) and f"`{name}" in reference for name in package.__all__)
