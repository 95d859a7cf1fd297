"""The environment ids. An id's version rises whenever its dynamics or rewards change."""

import gymnasium

CORRIDOR_IDS = {"time": "Bimodal/SystemTime-v0", "profit": "Bimodal/Profit-v0", "social": "Bimodal/SocialCost-v0"}
NETWORK_IDS = {"time": "Bimodal/NetworkSystemTime-v0", "profit": "Bimodal/NetworkProfit-v0"}


def register_all() -> None:
    for ids, path in ((CORRIDOR_IDS, "corridor:Corridor"), (NETWORK_IDS, "network:Network")):
        for objective, env_id in ids.items():
            if env_id not in gymnasium.registry:
                gymnasium.register(
                    env_id,
                    entry_point=f"bimodal_env.envs.{path}Env",
                    vector_entry_point=f"bimodal_env.envs.{path}VectorEnv",
                    kwargs={"objective": objective},
                )
