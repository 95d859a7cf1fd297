"""Whatever a user can name as a policy, made ready to send to a worker."""

import hashlib
import importlib
import importlib.util
import os
import re
import sys
import types
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from bimodal_env.episodes.controls import Controls
from bimodal_env.errors import BimodalError
from bimodal_env.files import read_bytes, read_text
from bimodal_env.scenarios.scenario import Scenario
from policies import make_policy
from policies.learned import agent
from policies.registry import POLICIES, check_serves, unknown_policy
from training.evaluation.task import Task

PolicySource = str | os.PathLike[str] | Callable[[Any], Any]


class UserFactory(NamedTuple):
    """`module:factory`. A module in the user's folder travels as its text."""

    module: str
    attribute: str
    text: str | None
    home: str  # the folder that it, and whatever it imports, is looked for in

    def load(self) -> Callable[[Any], Any]:
        if self.home not in sys.path:
            sys.path.append(self.home)  # last, so that it shadows nothing
        module = importlib.import_module(self.module) if self.text is None else self._execute(self.text)
        if not callable(factory := getattr(module, self.attribute, None)):
            raise BimodalError(f"{self.module} has no function {self.attribute}. Define {self.attribute}(knowledge).")
        return factory

    def _execute(self, text: str) -> types.ModuleType:
        """Afresh for each batch, and under another name, so that a user's own `policies/` is not taken for ours."""
        path = Path(self.home, *self.module.split("."))
        is_package = path.is_dir() and not path.with_suffix(".py").exists()
        root, name = types.ModuleType("_working_folder"), f"_working_folder.{self.module}"
        root.__path__, module = [self.home], types.ModuleType(name)
        module.__file__ = str(path / "__init__.py" if is_package else path.with_suffix(".py"))
        module.__package__ = name if is_package else name.rpartition(".")[0]
        if is_package:
            module.__path__ = [str(path)]
        sys.modules.update({root.__name__: root, name: module})
        exec(compile(text, module.__file__, "exec"), vars(module))
        return module


@dataclass(frozen=True)
class Entrant:
    """Entrants with one name are one policy, trained from several seeds."""

    name: str
    given: str  # beyond what the operator knows
    source: str | bytes | UserFactory | Callable[[Any], Any]  # a built-in's name, an agent file's content, or a factory
    training_seed: int | None = None

    @classmethod
    def of_agent(cls, name: str, data: bytes, file: Path) -> "Entrant":
        training = agent.read_metadata(data, file)["training"]
        return cls(name, str(training.get("scenario", "unknown")), data, training.get("seed"))

    @property
    def is_users(self) -> bool:
        return not isinstance(self.source, str | bytes)

    def build(self, knowledge: Controls, scenarios: Sequence[Scenario], seed: int) -> Any:
        """The one place where a policy could meet hidden values. TESCO gets f, as it is at the start."""
        if isinstance(self.source, str):
            taste = [scenario.taste for scenario in scenarios] if self.source.startswith("tesco") else None
            return make_policy(self.source, knowledge, taste=taste, seed=seed)
        if isinstance(self.source, bytes):
            return agent.Agent.from_bytes(knowledge, self.source, Path(self.name))
        return (self.source.load() if isinstance(self.source, UserFactory) else self.source)(knowledge)

    def check_fits(self, task: Task, knowledge: Controls) -> None:
        """Raise now if one of our policies cannot run there. A user's own fails later, in its row."""
        if isinstance(self.source, str):
            check_serves(self.source, task.objective, task.network is not None)
        if not self.is_users:
            self.build(knowledge, task.scenarios[:1], 0)

    def digest(self) -> str:
        source = self.source._replace(home="") if isinstance(self.source, UserFactory) else self.source
        content = source if isinstance(source, bytes) else repr(source).encode()
        if isinstance(self.source, UserFactory) and self.source.text is None:
            spec = importlib.util.find_spec(self.source.module)
            content += Path(spec.origin).read_bytes() if spec and spec.has_location and spec.origin else b""
        return hashlib.sha256(content).hexdigest()[:16]


def entrants_of(source: PolicySource, name: str | None = None, folder: Path = Path()) -> list[Entrant]:
    """One entrant, or one for each training run in a folder of runs. Paths are relative to `folder`."""
    if callable(source):
        return [Entrant(name or getattr(source, "__name__", type(source).__name__), "unknown", source)]
    if not isinstance(source, str | os.PathLike):
        raise BimodalError(
            f"Give a policy's name, or a function that builds one from the knowledge, not {source!r:.60}."
        )
    text = os.fspath(source).strip()
    if isinstance(source, str) and text.lower() in POLICIES:
        return [Entrant(name or text.lower(), POLICIES[text.lower()].given, text.lower())]
    if text and os.path.exists(path := folder / text):
        runs = [] if (path / agent.AGENT_FILE).exists() else sorted(path.glob(f"*/{agent.AGENT_FILE}"))
        contents = {file: read_bytes(file, agent.MAX_BYTES) for file in runs or [agent.agent_file(path)]}
        _check_alike(path, [agent.read_metadata(data, file) for file, data in contents.items()])
        return [Entrant.of_agent(name or text, data, file) for file, data in contents.items()]
    if match := re.fullmatch(r"(.+)\.py:(\w+)", text):
        file = folder / match[1]
        return [Entrant(name or text, "unknown", _user_factory(file.name, match[2], file.parent))]
    if match := re.fullmatch(r"(\w+(?:\.\w+)*):(\w+)", text):
        return [Entrant(name or text, "unknown", _user_factory(match[1], match[2], folder))]
    raise BimodalError(f"{unknown_policy(text)} Or name your own, as module:factory.")


def _check_alike(folder: Path, agents: list[dict[str, Any]]) -> None:
    recipes = [
        [each["knowledge"], *map(each["training"].get, ("algo", "scenario", "noise", "settings"))] for each in agents
    ]
    if recipes.count(recipes[0]) < len(agents) or len({each["training"].get("seed") for each in agents}) < len(agents):
        raise BimodalError(f"The runs in {folder} are not one recipe from different seeds. Name each run on its own.")


def _user_factory(module: str, attribute: str, folder: Path) -> UserFactory:
    path = folder.joinpath(*module.split("."))
    for file in (path.with_suffix(".py"), path / "__init__.py"):
        if file.is_file():
            return UserFactory(module, attribute, read_text(file, 10**7), str(folder.absolute()))
    try:
        found = importlib.util.find_spec(module)
    except (ImportError, ValueError):
        found = None
    if found is None:
        raise BimodalError(f"There is no module {module}. Check that {path}.py is there, or install it.")
    return UserFactory(module, attribute, None, str(folder.absolute()))
