"""From a model's settings to a forecaster."""

import inspect
from collections.abc import Mapping
from functools import partial
from typing import Any

import torch

from jointcast._internal.registry import registered, source_number
from jointcast._internal.secrets import expanded
from jointcast._internal.settings import Count, checked, checked_value, keywords
from jointcast._internal.sources import is_ours
from jointcast.errors import NotApplicableError, UserError, require
from jointcast.features.aided import Aids, with_aids
from jointcast.forecasters.blend import Blend, Member
from jointcast.forecasters.cross_section import CrossSectionForecaster
from jointcast.forecasters.declined import Declined
from jointcast.forecasters.events.detrended import Detrended
from jointcast.forecasters.events.intervened import Intervened
from jointcast.forecasters.forecaster import Forecaster
from jointcast.forecasters.network import NetworkForecaster
from jointcast.forecasters.postprocess.residuals import ResidualSampler
from jointcast.forecasters.pretrained.chronos import Chronos
from jointcast.forecasters.pretrained.hub import fetch, source_of, version_of
from jointcast.forecasters.regression.adjusted import Adjusted
from jointcast.forecasters.shards import Sharded
from jointcast.forecasters.supervised import Supervised
from jointcast.nn.network import Network
from jointcast.tasks.problem import Problem
from jointcast.training.plan import Schedule


def build_forecaster(model: Mapping[str, Any], problem: Problem, seed: int = 0) -> Forecaster:
    """Build the `model` node of a config. A point model comes wrapped, so that it too gives samples."""
    model = expanded(model, "model")
    if "members" not in model:
        return _built(model, problem, seed, len(problem.targets))
    settings = dict(model)
    most = checked_value("model.most_series", settings.pop("most_series", None), Count | None)
    build = partial(_built, settings, seed=seed, served=len(problem.targets))
    return Sharded(problem, max(2, most // 10), build) if most and len(problem.targets) > most else build(problem)


def _built(model: Mapping[str, Any], problem: Problem, seed: int, served: int) -> Forecaster:
    """For a problem that may be a sample of the `served` targets."""
    kind = registered(model["name"])
    require(not inspect.isabstract(kind), f"The model '{model['name']}' must define both fit and sample.")
    settings = {key: value for key, value in model.items() if key not in ("name", "label")}
    regression, events = (
        checked_value(f"model.{key}", settings.pop(key, None), bool | None) for key in ("regression", "events")
    )
    forecaster: Forecaster
    if issubclass(kind, Network):
        whole = is_ours(kind) or (kind.loss is not Network.loss and kind.sample is not Network.sample)
        require(whole, f"The model '{model['name']}' must define both loss and sample.")
        outer = {key: value for key in outer_keys(kind) if (value := settings.pop(key, None)) is not None}
        aids = {key: outer.pop(key) for key in keywords(Aids) if key in outer}
        with torch.random.fork_rng([]):
            torch.default_generator.manual_seed(seed)
            network = kind(problem, **checked(kind, settings, "model"))
            if aids:
                network = with_aids(network, Aids(**checked(Aids, aids, "model")))
        wrapper = CrossSectionForecaster if network.reads_cross_section else NetworkForecaster
        forecaster = wrapper(network, **checked(NetworkForecaster, outer, "model"))
    elif kind is Blend:
        members = _members(settings.pop("members"), problem, seed, served)
        forecaster = Blend(problem, members, **checked(Blend, settings, "model"))
    else:
        forecaster = kind(problem, **checked(kind, settings, "model"))
        forecaster = forecaster if is_ours(kind) else Supervised(forecaster)
    clip = model.get("clip") is not False
    forecaster = ResidualSampler(forecaster, clip=clip) if forecaster.point else forecaster
    inputs = problem.features("known", "past")
    # A curve would take for its own what an input explains, unless the regression has taken that out before.
    if events and len(problem.targets) == problem.series and (regression or not inputs):
        forecaster = Detrended(forecaster, clip)
    forecaster = Adjusted(forecaster, clip) if regression and inputs else forecaster
    return Intervened(forecaster, clip) if events else forecaster


def outer_keys(kind: type) -> list[str]:
    """The keys that are for what goes around a model. Any network may be given them, unless it takes them itself."""
    if kind is Blend:
        return ["most_series"]
    keys = keywords(Aids) | keywords(NetworkForecaster)
    return [key for key in keys if key not in keywords(kind)] if issubclass(kind, Network) else []


def revision_of(model: Mapping[str, Any]) -> int:
    """A number that changes with the code of the model or a member, ours or a user's, and with pretrained weights.

    It downloads nothing, so weights that are not on this machine count only after `fetch_weights`.
    """
    kind, members = registered(model["name"]), model.get("members", {}).values()
    own = kind.revision + source_number(kind) + (Intervened.revision if model.get("events") else 0)
    own += sum(int(version_of(source)[:12] or "0", 16) for source in _pretrained(model))
    return own + sum(revision_of(member["model"]) for member in members)


def fetch_weights(model: Mapping[str, Any]) -> None:
    """Download the pretrained weights of the model and its members, unless they are on this machine."""
    for source in _pretrained(model):
        fetch(source)
    for member in model.get("members", {}).values():
        fetch_weights(member["model"])


def _pretrained(model: Mapping[str, Any]) -> list[str]:
    """Where the model's own pretrained weights are, if it has any."""
    pretrained = "weights" in model and issubclass(registered(model["name"]), Chronos)
    return [source_of(expanded(model["weights"], "model.weights"))] if pretrained else []


def _members(members: Mapping[str, Any], problem: Problem, seed: int, served: int) -> dict[str, Member]:
    built = {}
    for label, member in members.items():
        try:
            schedule = Schedule.of(member["train"])
            forecaster = build_forecaster(member["model"], problem, seed)
            if served > forecaster.most_series:
                raise NotApplicableError(f"It would take too long on more than {forecaster.most_series:,} series.")
            built[label] = Member(forecaster, schedule)
        except NotApplicableError as error:
            built[label] = Member(Declined(problem, str(error)), schedule)
        except UserError as error:
            raise UserError(f"The blend's member {label}: {error}") from error
    return built
