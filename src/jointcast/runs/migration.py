"""Bringing the content of a checkpoint from an earlier format to today's.

A new setting needs nothing here, if its default is what the model did before. A weight that moves needs a rule.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any

import torch
from torch import Tensor

Weights = dict[str, Tensor]
Settings = Mapping[str, Any]

WRAPPED = ("manf", "lstnet", "feedforward", "dlinear", "patchtst", "transformer", "informer", "autoformer")


def upgraded(content: dict[str, Any]) -> dict[str, Any]:
    if content["format_version"] == 1:
        content = content | {"state": _each_network(content["state"], content["model"], _from_format_1)}
    return content


def _each_network(state: Weights, model: Settings, change: Callable[[Weights, Settings], Weights]) -> Weights:
    """The state with the weights of the model's network changed, or those of each of a blend's members."""
    members = [member["model"] for member in model.get("members", {}).values()]
    networks: dict[str, Weights] = {}
    others = {}
    for key, tensor in state.items():
        if found := re.fullmatch(r"((?:model\.|members\.\d+\.)*network\.)(.+)", key):
            networks.setdefault(found[1], {})[found[2]] = tensor
        else:
            others[key] = tensor
    for prefix, weights in networks.items():
        member = re.search(r"members\.(\d+)", prefix)
        changed = change(weights, members[int(member[1])] if member else model)
        others |= {prefix + key: tensor for key, tensor in changed.items()}
    return others


def _from_format_1(weights: Weights, model: Settings) -> Weights:
    """In format 1 a network held the paper's weights and those of its aids side by side."""
    name = model["name"]
    for scaler in [key.removesuffix("choice") for key in weights if key.endswith("scaler.choice")]:
        choices = [weights.pop(scaler + key).long() for key in ("choice", "wanders")]
        weights[scaler + "_extra_state"] = torch.stack(choices)
    rules = {r"(gain|shift_gain)$": r"damping.\1", r"scaler\.": r"\g<0>"}
    if name == "manf":
        vectors = weights.pop("series_embedding").clone()
        vectors[1] *= weights["gain"]  # damping now acts on the values, and leaves the gaps' vectors alone
        embedding = {
            "vectors": vectors,
            "mean": torch.zeros(vectors.shape[1]),
            "deviation": torch.ones(vectors.shape[1]),
        }
        weights |= {f"series_embedding.{key}": tensor for key, tensor in embedding.items()}
        rules |= {r"mixer\.": "head.", r"calendar_embedding\.": "inner.core.time_embedding.", "": "inner.core."}
    elif name in WRAPPED:
        weights |= {"gain": torch.tensor(1.0), "shift_gain": torch.tensor(1.0)}
        rules |= {"": "inner."}
    elif name == "mrn":
        weights = {key: tensor for key, tensor in weights.items() if model["aligned"] or not key.endswith("alignment")}
        rules |= {r"windows\.": r"\g<0>", r"fusion\.reduce": "core.reduce", r"fusion\.": "core.fusion_", "": "core."}
    elif name in ("vmf", "tlae"):
        rules |= {r"mixer\.": "core.head.", "": "core."}
    else:
        rules |= {r"mixer\.": "marginal."}
    return {_renamed(key, rules): tensor for key, tensor in weights.items()}


def _renamed(key: str, rules: Mapping[str, str]) -> str:
    """By the first rule whose pattern begins the key."""
    for pattern, replacement in rules.items():
        if found := re.match(pattern, key):
            return found.expand(replacement) + key[found.end() :]
    return key
