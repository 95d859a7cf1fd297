"""A retired name gets one line that names its successor and the changelog, wherever a user meets it."""

import re
import shutil
from pathlib import Path

import gymnasium
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bimodal_env import BimodalError, Knowledge, scenario_set
from bimodal_env.retired import SUCCESSORS
from policies import make_policy
from support import CITY_IDS, FIXTURES, IDS, NETWORK_IDS, ROOT, after_the_first_line
from training import as_policy, compare, from_loop, sweep, train

# What release 1.3 had, and this one has not.
NAMES = {
    "id": "Bimodal/FieldSystemTime-v0 Bimodal/FieldProfit-v0 Bimodal/FieldSocialCost-v0",
    "argument": "periods",
    "scenario set": "shifted drift wild outside field-train field-validation field-test broad-train broad-validation "
    "broad-test",
    "condition": "familiar shifted drift wild seasons field broad outside",
    "ranges": "wild broad",
    "corridor policy": "testo-tuned tepm-tuned tesco-tuned testo-tuned-v2 tepm-tuned-v2 tesco-tuned-v2 best-fixed "
    "feedback feedback-v2 black-box black-box-v2 model-based model-based-v2 ppo ppo-v2 gru",
    "class": "ModelBased ModelBasedV2",
    "setting": "window summary field informed_critic imitation imitation_rate fare_probe frequency_probe regret_scale "
    "regret_power early_weight field_share",
}
NAMES = {kind: names.split() for kind, names in NAMES.items()}
COMMANDS = {
    "scenario set": [
        *(f"{command} --objective time --scenario" for command in ("compare", "robustness", "optimum", "run hold")),
        *(f"{command} --objective time --out out --scenario" for command in ("train", "tune", "stress hold")),
    ],
    "condition": ["suite --out out --conditions"],
    "ranges": ["stress hold --objective time --ranges"],
    "corridor policy": [
        *(f"{command} --objective time" for command in ("run", "stress")),
        *(f"{command} --scenario paper --out out --policies" for command in ("compare", "robustness", "tune")),
        "suite --conditions exact --out out --policies",
    ],
}


def check(message, kind, name):
    (line,) = str(message).splitlines()
    assert f"{name} was retired in 2.0. Use {SUCCESSORS[kind][name]} instead" in line
    assert "CHANGELOG.md" in line


def refusal(function, *arguments, **keywords):
    with pytest.raises(BimodalError) as caught:
        function(*arguments, **keywords)
    return caught.value


def test_the_table_has_every_retired_name():
    assert {kind: set(names) for kind, names in SUCCESSORS.items()} == {kind: set(NAMES[kind]) for kind in NAMES}
    assert (ROOT / "CHANGELOG.md").is_file()


def test_a_successor_exists():
    from policies.registry import POLICIES

    assert set(SUCCESSORS["id"].values()) == set(CITY_IDS.values())
    assert set(SUCCESSORS["corridor policy"].values()) - POLICIES.keys() == {"the reference blind of `bimodal compare`"}
    named = {name for text in SUCCESSORS["scenario set"].values() for name in re.findall(r"city-\w+", text)}
    assert named == {"city-train", "city-validation", "city-test"}


@pytest.mark.parametrize(("kind", "command"), [(kind, command) for kind in COMMANDS for command in COMMANDS[kind]])
def test_on_the_command_line(bimodal, kind, command):
    for name in NAMES[kind]:
        result = bimodal(*command.split(), name)
        (line,) = after_the_first_line(result.stderr)
        check(line, kind, name)
        assert (result.returncode, result.stdout, list(Path().iterdir())) == (2, "", [])


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("scenario set", 'policies = "hold"\nscenarios = "{}"'),
        ("scenario set", 'scenarios = "paper"\n[training]\nscenario = "{}"'),
        ("condition", 'conditions = "{}"'),
        ("corridor policy", 'scenarios = "paper"\npolicies = "{}"'),
        ("setting", 'scenarios = "paper"\n[training.settings]\n{} = 1'),
    ],
)
@pytest.mark.parametrize("heading", ["", "format = 1\n"])
def test_in_a_sweep_file(tmp_path, heading, kind, text):
    for name in NAMES[kind]:
        (tmp_path / "sweep.toml").write_text(heading + text.format(name))
        check(refusal(sweep, tmp_path / "sweep.toml", tmp_path / "out"), kind, name)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", NAMES["id"])
def test_an_id(name):
    from training import NativeVecEnv

    for build in (gymnasium.make, gymnasium.make_vec, NativeVecEnv):
        check(refusal(build, name), "id", name)
    check(refusal(gymnasium.make, f"bimodal_env:{name}", scenario="paper"), "id", name)
    check(refusal(gymnasium.make_vec, name, 2, "sync"), "id", name)
    for adapter in (from_loop, as_policy):
        check(refusal(adapter, print, name), "id", name)


@pytest.mark.parametrize("env_id", [CITY_IDS["time"], IDS["time"], NETWORK_IDS["time"]])
def test_periods_as_an_argument_or_an_attribute(env_id):
    from training import NativeVecEnv

    for build in (gymnasium.make, gymnasium.make_vec, NativeVecEnv):
        for periods in (50, None):
            check(refusal(build, env_id, scenario="paper", periods=periods), "argument", "periods")
    for build in (gymnasium.make, gymnasium.make_vec):
        check(refusal(setattr, build(env_id, scenario="paper").unwrapped, "periods", 50), "argument", "periods")
    check(refusal(NativeVecEnv(env_id, scenario="paper").set_attr, "periods", 50), "argument", "periods")


@pytest.mark.parametrize("name", NAMES["scenario set"])
def test_a_set_in_python(name):
    check(refusal(scenario_set, name), "scenario set", name)
    check(refusal(gymnasium.make, CITY_IDS["time"], scenario=["paper", name]), "scenario set", name)


@given(
    st.sampled_from(NAMES["corridor policy"]), st.sampled_from(list(IDS)), st.sampled_from([str.upper, " {} ".format])
)
def test_a_policy_in_python_however_it_is_spelt(name, objective, spelt):
    check(refusal(make_policy, spelt(name), Knowledge.of(objective)), "corridor policy", name)
    check(refusal(compare, objective, "paper", [spelt(name)]), "corridor policy", name)


@pytest.mark.parametrize("name", NAMES["class"])
def test_a_class(name):
    with pytest.raises(ImportError) as caught:
        exec(f"from policies import {name}")
    check(caught.value, "class", name)


@pytest.mark.parametrize("name", NAMES["setting"])
def test_a_setting(bimodal, name):
    check(refusal(train, "time", "out", algo="gru", settings={name: 1}), "setting", name)
    check(bimodal("train", "--objective=time", "--out=out", f"--set={name}=1").stderr, "setting", name)
    assert not Path("out").exists()


def test_tune_without_a_scenario(bimodal):
    result = bimodal("tune", "--out", "out")
    (line,) = result.stderr.splitlines()
    assert (result.returncode, "benchmarks/tune.py" in line, "CHANGELOG.md" in line) == (2, True, True)


def test_a_users_own_file_may_have_a_retired_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("wild").write_text('base = "paper"\ndemand = 123')
    assert [each.demand for each in scenario_set("wild")] == [123]
    shutil.copytree(FIXTURES / "run-1", "ppo")
    assert not compare("time", "paper", ["ppo"], episodes=1)[0]["failed"]
