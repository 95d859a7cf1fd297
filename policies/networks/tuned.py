"""Build the network policies with the parameters that benchmarks/tune.py chose."""

from collections.abc import Mapping
from typing import Any

from bimodal_env.errors import choose, whole_number
from bimodal_env.network.knowledge import NetworkKnowledge
from policies.base import DATA, Policy, shipped
from policies.networks.feedback import NetworkFeedback
from policies.networks.procedure import TunedProcedure
from policies.networks.typical import Commuters

FILE = DATA / "tuned-networks.json"
OBJECTIVE_OF = {"feedback-v2": "time", "testo-tuned-v2": "time", "tepm-tuned-v2": "profit"}


def tuned_on_network(name: str, knowledge: NetworkKnowledge, seed: int = 0) -> Policy:
    commuters = Commuters(**shipped(FILE)["commuters"])
    parameters = shipped(FILE)["policies"][name]["parameters"]
    return build(name, knowledge, commuters, parameters, seed)


def build(
    name: str, knowledge: NetworkKnowledge, commuters: Commuters, parameters: Mapping[str, Any], seed: int = 0
) -> Policy:
    """Build a network policy from its name and parameters. `commuters` are in the paper's units."""
    if choose("network policy", name, OBJECTIVE_OF) == "feedback-v2":
        return NetworkFeedback(knowledge, commuters.on(knowledge), **parameters)
    return TunedProcedure(knowledge, commuters.on(knowledge), whole_number("seed", seed, 0, 2**63), **parameters)
