"""From a model's settings to a forecaster."""

from collections.abc import Mapping
from typing import Any

import torch

from jointcast._internal.registry import registered
from jointcast._internal.settings import checked
from jointcast.errors import NotApplicableError, UserError
from jointcast.forecasters.blend import Blend, Member
from jointcast.forecasters.cross_section import CrowdForecaster
from jointcast.forecasters.forecaster import Forecaster
from jointcast.forecasters.network import NetworkForecaster
from jointcast.forecasters.postprocess.residuals import ResidualSampler
from jointcast.nn.network import Network
from jointcast.tasks.problem import Problem
from jointcast.training.plan import Schedule

NETWORK_KEYS = ("clip", "calibrate")


def build_forecaster(model: Mapping[str, Any], problem: Problem, seed: int = 0) -> Forecaster:
    """Build the `model` node of a config. A point model comes wrapped, so that it too gives samples."""
    kind = registered(model["name"])
    settings = {key: value for key, value in model.items() if key not in ("name", "label")}
    forecaster: Forecaster
    if issubclass(kind, Network):
        outer = {key: settings.pop(key) for key in NETWORK_KEYS if key in settings}
        with torch.random.fork_rng([]):
            torch.default_generator.manual_seed(seed)
            network = kind(problem, **checked(kind, settings, "model"))
        wrapper = CrowdForecaster if network.reads_crowd else NetworkForecaster
        forecaster = wrapper(network, **checked(NetworkForecaster, outer, "model"))
    elif kind is Blend:
        members = _members(settings.pop("members"), problem, seed)
        forecaster = Blend(problem, members, **checked(Blend, settings, "model"))
    else:
        forecaster = kind(problem, **checked(kind, settings, "model"))
    return ResidualSampler(forecaster) if forecaster.point else forecaster


def revision_of(model: Mapping[str, Any]) -> int:
    """A number that rises whenever the model, or one of its members, is revised."""
    members = model.get("members", {}).values()
    return registered(model["name"]).revision + sum(revision_of(member["model"]) for member in members)


def _members(members: Mapping[str, Any], problem: Problem, seed: int) -> dict[str, Member]:
    built = {}
    for label, member in members.items():
        try:
            schedule = Schedule(**checked(Schedule, member["train"], "train"))
            built[label] = Member(build_forecaster(member["model"], problem, seed), schedule)
        except UserError as error:
            kind = NotApplicableError if isinstance(error, NotApplicableError) else UserError
            raise kind(f"The blend's member {label}: {error}") from error
    return built
