"""Load an agent from its file. Loading runs no code from the file."""

import io
import os
import zipfile
from pathlib import Path

import numpy as np

from bimodal_env.episodes.controls import Controls
from bimodal_env.files import read_bytes
from policies.learned.agent import MAX_BYTES, StoredAgent, agent_file, read_metadata, unpacking
from policies.learned.gru import GruAgent
from policies.learned.informed import InformedAgent
from policies.learned.stacked import CorridorAgent, NetworkAgent

_KINDS: dict[int, type[StoredAgent]] = {
    3: GruAgent,
    4: CorridorAgent,
    5: CorridorAgent,
    6: NetworkAgent,
    7: InformedAgent,
}


def load_agent(knowledge: Controls, path: str | os.PathLike[str]) -> StoredAgent:
    """Load the agent in a training run's folder or an agent file."""
    file = agent_file(path)
    return agent_from_bytes(knowledge, read_bytes(file, MAX_BYTES), file)


def agent_from_bytes(knowledge: Controls, data: bytes, file: Path, on_any_corridor: bool = False) -> StoredAgent:
    with unpacking(file):
        metadata = read_metadata(data, file)
        if on_any_corridor:
            metadata["knowledge"] = {"objective": metadata["knowledge"]["objective"]}
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            arrays = {name.removesuffix(".npy"): np.load(archive.open(name), allow_pickle=False) for name in names}
        agent = _kind_of(metadata["format"])(knowledge, arrays, metadata)
        agent.try_out()
    return agent


def _kind_of(file_format: int) -> type[StoredAgent]:
    if file_format in _KINDS:
        return _KINDS[file_format]
    from policies.old_formats.agent import Agent, FieldAgent

    return {kind.format: kind for kind in (Agent, FieldAgent)}[file_format]
