"""The examples, and the code in the README and docs/, run as written."""

import csv
import re
import runpy
import shlex
import shutil
import sys
import tomllib
from collections import Counter

import pytest
import typer.main
import yaml

import bimodal_env
import policies
import training
from support import ROOT
from training.cli import app
from training.sweeps.file import SweepFile

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def blocks(language, pages=PAGES):
    return [
        pytest.param(code, id=f"{page.stem}-{index}")
        for page in pages
        for index, (kind, code) in enumerate(FENCED.findall(page.read_text(encoding="utf-8")))
        if kind == language
    ]


def anchors(text):
    """As GitHub makes them: lower case, without punctuation, with hyphens for spaces, and with repeats numbered."""
    seen, found = Counter(), set()
    for heading in re.findall(r"^#{1,6} +(.*?) *$", FENCED.sub("", text), re.MULTILINE):
        shown = re.sub(r"\[(.*?)\]\(.*?\)", r"\1", heading)
        name = re.sub(r"[^\w\- ]", "", shown.lower()).replace(" ", "-")
        found.add(f"{name}-{seen[name]}" if seen[name] else name)
        seen[name] += 1
    return found


def broken_links(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", FENCED.sub("", page.read_text(encoding="utf-8"))):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target.read_text(encoding="utf-8"))):
            yield link


def undocumented(names, text):
    """A name counts where it is a whole code span, or is called in one."""
    return set(names) - set(re.findall(r"`(\w+)(?:\([^`]*\))?`", text))


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem)
def test_an_example_runs(script, monkeypatch, capsys, tmp_path):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    monkeypatch.setattr(sys, "argv", [str(script), "108" if "minari" in script.stem else "3000"])
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(r"(regret|return)[^\n]* -?\d", capsys.readouterr().out)


def test_the_plain_example_is_the_recipe_in_rl_zoos_format(monkeypatch):
    from stable_baselines3 import PPO

    monkeypatch.setattr(sys, "argv", ["plain_sb3.py"])
    monkeypatch.setattr(PPO, "learn", lambda model, _steps: model)
    monkeypatch.setattr(training, "suite", lambda *_, **__: [], raising=False)
    example = runpy.run_path(str(ROOT / "examples" / "plain_sb3.py"))
    model, envs = example["model"], example["envs"]
    keys = ("n_envs", "n_steps", "gamma", "gae_lambda", "batch_size", "n_epochs", "ent_coef")
    own = {key: getattr(model, key) for key in keys}
    own |= {"policy": "MlpPolicy", "policy_kwargs": model.policy_kwargs, "learning_rate": f"lin_{model.lr_schedule(1)}"}
    own |= {"n_timesteps": example["steps"], "normalize": envs.norm_obs, "frame_stack": envs.stacked_obs.n_stack}
    recipes = yaml.safe_load((ROOT / "examples" / "rl_zoo" / "ppo.yml").read_text())
    recipe = recipes[example["envs"].unwrapped.native.spec.id]
    assert recipe | {"policy_kwargs": eval(recipe["policy_kwargs"], {"nn": example["torch"].nn})} == own


@pytest.mark.parametrize(
    "command",
    [
        "compare --objective time --policies feedback-wide,examples.my_policy:HalfRide "
        "--scenario examples/my_corridor.toml",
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
    shutil.copytree(ROOT / "examples", "examples")
    exec(code, {})
    assert capsys.readouterr().out


def test_the_tutorial_runs_in_order_on_smaller_budgets(bimodal, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", "examples")
    monkeypatch.setattr("training.tuning.baselines._EPISODES_A_SEARCH", 200)
    text, session = TUTORIAL.read_text(encoding="utf-8"), {}
    for pattern, value in {r"(?<=^STEPS = )\S+": "1", r"(?<=^EPISODES = )\S+": "8", r"(?<=size=)\d+": "8"}.items():
        text, found = re.subn(pattern, value, text, flags=re.MULTILINE)
        assert found
    for language, code in FENCED.findall(text):
        if language == "sh":
            assert bimodal(*shlex.split(code)[1:], "--workers", 1).returncode == 0
        else:
            exec(code, session)
    assert re.findall(r"^(\S+) excess -?\d", capsys.readouterr().out, re.MULTILINE) == ["mine", "tuned", "gru-wide"]
    for named in re.findall(r"`(tutorial-\S+)`", text):
        assert (tmp_path / named).exists()


@pytest.mark.parametrize("text", blocks("toml"))
def test_toml_blocks_are_read(text, tmp_path):
    (tmp_path / "file.toml").write_text(text)
    read = SweepFile.read if "policies" in text else bimodal_env.Scenario.from_toml
    assert read(tmp_path / "file.toml").model_fields_set - {"base"}


@pytest.mark.parametrize("text", blocks("sh"))
def test_commands_parse(text):
    for words in (shlex.split(line, comments=True) for line in text.splitlines() if line.startswith("bimodal ")):
        context = typer.main.get_command(app).commands[words[1]].make_context(words[1], words[2:])
        assert not context.args


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    assert list(broken_links(page)) == []


def test_a_link_to_a_missing_file_or_heading_is_found(tmp_path):
    (tmp_path / "other.md").write_text("# The `a_b`, and [c](d)?\n## Twice\n## Twice\n```sh\n# comment\n```\n")
    good = ["other.md", "other.md#the-a_b-and-c", "other.md#twice-1", "#own", "https://example.org/#any"]
    bad = ["gone.md", "other.md#the", "other.md#twice-2", "other.md#comment", "#twice"]
    (page := tmp_path / "page.md").write_text("# Own\n" + " ".join(f"[text]({link})" for link in good + bad))
    assert list(broken_links(page)) == bad


@pytest.mark.parametrize("package", [bimodal_env, policies, training], ids=lambda package: package.__name__)
def test_the_public_names_are_documented(package):
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    table = reference.split(f"| From `{package.__name__}` |")[1].split("\n\n")[0]
    assert all(getattr(package, name) for name in package.__all__)
    assert undocumented(package.__all__, table) == set()


def test_a_name_is_not_documented_by_a_longer_one():
    text = "`training`, `run.json`, `suite`, `sweep(file)`"
    assert undocumented(["train", "run", "suite", "sweep"], text) == {"train", "run"}


def test_the_manual_has_at_most_15_pages_and_the_readme_links_to_each():
    readme, _changelog, *pages = PAGES
    assert len(pages) <= 15
    assert [page for page in pages if f"({page.relative_to(ROOT).as_posix()})" not in readme.read_text("utf-8")] == []


def test_the_readmes_headline_figures_are_the_published_tables():
    published = {}
    for world in ("city", "wide"):
        with (ROOT / "docs" / "tables" / f"{world}-test.csv").open() as file:
            published |= {
                (world, row["objective"], row["policy"]): float(row["excess"]) for row in csv.DictReader(file)
            }
    header, _, *lines = PAGES[0].read_text("utf-8").split("| Excess on")[1].split("\n\n")[0].splitlines()
    assert header.endswith("| City: time | profit | social | Wide: time | profit | social |")
    columns = [(world, objective) for world in ("city", "wide") for objective in ("time", "profit", "social")]
    shown = {}
    for line in lines:
        title, *cells = line.strip("|").split("|")
        names = re.findall(r"`(.+?)`", title) + ["testo", "tepm", "tesco"] * ("the paper's procedures" in title)
        for column, cell in zip(columns, cells, strict=True):
            shown |= {(*column, name): float(cell) for name in names if (*column, name) in published}
    assert shown == pytest.approx(published, abs=0.0051)


def test_the_table_of_algorithms_is_the_published_one():
    with (ROOT / "docs" / "tables" / "algorithms.csv").open() as file:
        published = {(row["policy"], row["objective"]): float(row["excess"]) for row in csv.DictReader(file)}
    page = (ROOT / "docs" / "training.md").read_text("utf-8")
    header, _, *lines = page.split("| Algorithm |")[1].split("\n\n")[0].splitlines()
    assert header.endswith(": time | profit | social |")
    shown = {}
    for line in lines:
        name, *_, time, profit, social = line.strip("|").split("|")
        cells = {"time": time, "profit": profit, "social": social}
        shown |= {(name.strip(" `"), objective): float(cell) for objective, cell in cells.items()}
    assert shown == pytest.approx(published, abs=0.0051)


def test_the_citation_names_this_release():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert (citation["version"], citation["cff-version"]) == (project["version"], "1.2.0")
