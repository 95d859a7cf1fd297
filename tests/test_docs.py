"""The examples, and the code in the README and docs/, run as written."""

import re
import runpy
import shlex
import shutil
import sys

import pytest
import typer.main

import bimodal_env
import policies
import training
from support import ROOT
from training.cli.app import app
from training.sweeps.file import SweepFile

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.DOTALL | re.MULTILINE)
    found = [(page.stem, pattern.findall(page.read_text(encoding="utf-8"))) for page in PAGES]
    return [pytest.param(code, id=f"{name}-{index}") for name, codes in found for index, code in enumerate(codes)]


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem)
def test_an_example_runs(script, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(script), "3000"])
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(r"(regret|return)[^\n]* -?\d", capsys.readouterr().out)


@pytest.mark.parametrize(
    "command",
    [
        "compare --objective time --policies feedback,examples.my_policy:HalfRide --scenario examples/my_corridor.toml",
        "sweep examples/sweep.toml",
    ],
)
def test_the_example_files_work_from_the_command_line(bimodal, command):
    shutil.copytree(ROOT / "examples", "examples")
    result = bimodal(*command.split(), "--workers", 1)
    assert (result.returncode, "feedback" in result.stdout, "failed" in result.stdout) == (0, True, False)


@pytest.mark.parametrize("code", blocks("python"))
def test_python_blocks_run(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert capsys.readouterr().out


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
