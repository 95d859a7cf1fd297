"""Stable-Baselines3's models and their files. Telling one from other things imports nothing."""

import copy
import functools
import importlib.util
import pickle
import re
import sys
import zipfile
from pathlib import Path
from typing import Any, NamedTuple, Self

import cloudpickle
import numpy as np

from bimodal_env.errors import BimodalError, note


def is_model(value: Any) -> bool:
    base = sys.modules.get("stable_baselines3.common.base_class")
    return base is not None and isinstance(value, base.BaseAlgorithm)


def is_model_file(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "policy.pth" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return path.suffix == ".zip" and path.is_file()  # a damaged one, as loading it will say


class Model(NamedTuple):
    """What of a model is needed to act, and what it tells of how it was trained."""

    policy: Any
    seed: int | None
    was_normalised: bool
    normaliser: Any = None  # a VecNormalize, from beside its file

    @classmethod
    def of(cls, model: Any) -> Self:
        """A copy, which further training does not change."""
        policy = copy.copy(model.policy)
        vars(policy).pop("optimizer", None)
        return cls(pickle.loads(cloudpickle.dumps(policy)).cpu(), model.seed, _was_normalised(vars(model)))

    @classmethod
    def read(cls, file: Path, *, with_normaliser: bool) -> Self:
        """This runs the file's pickles. Only the policy is built, so it need not be said which algorithm it is of."""
        if importlib.util.find_spec("stable_baselines3") is None:
            raise BimodalError(f'{file} needs Stable-Baselines3. Install the train extra: pip install ".[train]"')
        from stable_baselines3.common.save_util import load_from_zip_file

        try:
            loaded: Any = load_from_zip_file(file, device="cpu")
            data, parameters, _ = loaded
            options = ({"use_sde": True} if data.get("use_sde") else {}) | data["policy_kwargs"]
            policy = data["policy_class"](data["observation_space"], data["action_space"], _no_learning, **options)
            policy.load_state_dict(parameters["policy"])
            model = cls(policy, data.get("seed"), _was_normalised(data))
            if with_normaliser and model.was_normalised and (saved := _normaliser_of(file)):
                note(f"{file} is played with the normaliser {saved}.")
                return model._replace(normaliser=pickle.loads(saved.read_bytes()))
        except Exception as error:
            raise BimodalError(
                f"Cannot load {file} ({type(error).__name__}: {error!s:.150}). "
                "Give a zip that `model.save` wrote, with the modules that it needs beside it."
            ) from error
        return model


def _no_learning(_progress: float) -> float:
    return 0.0


def _was_normalised(model: dict[str, Any]) -> bool:
    """Whether VecNormalize changed its observations. The model does not say, but it keeps the last that it saw."""
    space, seen = model["observation_space"], model.get("_last_obs")
    if model.get("_last_original_obs") is None or not isinstance(seen, np.ndarray):
        return False
    if space.dtype == np.float64:
        return bool((seen == seen.astype(np.float32)).all())  # VecNormalize rounds to float32
    is_off_policy = "buffer_size" in model  # these keep an original observation even without a normaliser
    return not is_off_policy or bool(((seen < space.low) | (seen > space.high)).any())


def _normaliser_of(file: Path) -> Path | None:
    """A name that says nothing of the model counts only where there is no other model."""
    checkpoint = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", file.stem)
    names = [f"{file.stem}_vecnormalize", checkpoint, file.stem]
    names += ["vecnormalize", "vec_normalize"] if len(list(file.parent.glob("*.zip"))) == 1 else []
    return next(filter(Path.is_file, (file.with_name(f"{name}.pkl") for name in names)), None)


def stacking(frames: int) -> Any:
    from stable_baselines3.common.vec_env import VecFrameStack

    return functools.partial(VecFrameStack, n_stack=frames)


def normalising(saved: Any, venv: Any) -> Any:
    from stable_baselines3.common.vec_env import VecNormalize

    wrapper = VecNormalize(
        venv, training=False, norm_obs=saved.norm_obs, clip_obs=saved.clip_obs, epsilon=saved.epsilon
    )
    if saved.norm_obs:
        wrapper.obs_rms = saved.obs_rms
    return wrapper
