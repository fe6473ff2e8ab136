"""Fits that differ only in how they sample share one training.

Such a fit borrows the trained model of another. Its transforms and postprocessing are its own, so it equals the fit
that training with its own settings would give, had the checks in training sampled as the lender's did.
"""

from dataclasses import replace
from typing import Any

from jointcast._internal.layout import CHECKPOINT
from jointcast._internal.registry import registered
from jointcast._internal.settings import keywords
from jointcast.errors import require
from jointcast.experiments.experiment import Experiment
from jointcast.experiments.fitting import REFIT, Report, cached, fitted, fitted_on_validation_too, saved_curve
from jointcast.pipeline.build import build_forecaster, outer_keys
from jointcast.store.checkpoint import Fit
from jointcast.training.plan import Plan, ignore


def fitted_or_borrowed(experiment: Experiment, report: Report) -> Fit:
    """As `fitted`."""
    if (lender := _lender(experiment, "")) is None:
        return fitted(experiment, report)
    lent = fitted_or_borrowed(lender, report)

    def borrow(plan: Plan) -> Fit:
        plan.report(saved_curve(lender.output_dir, lender.fit_id))
        experiment.forecaster.fit(experiment.task.training_data(), replace(plan, trained=lent.forecaster.model.state()))
        return Fit.of(experiment.config["model"], experiment.forecaster, experiment.task, lent.train_seconds)

    return cached(experiment, experiment.fit_folder, borrow, report)


def refitted_or_borrowed(experiment: Experiment, fit: Fit, report: Report) -> Fit:
    """As `fitted_on_validation_too`."""
    if (lender := _lender(experiment, REFIT)) is None:
        return fitted_on_validation_too(experiment, fit, report)
    lender = replace(lender, config=lender.config | {"force": False})  # `force` has had its fit trained anew by now
    lent = refitted_or_borrowed(lender, fitted_or_borrowed(lender, ignore), report)

    def borrow(plan: Plan) -> Fit:
        data = experiment.task.training_data().whole()
        fit.forecaster.refit(data, replace(plan, trained=lent.forecaster.model.state()))
        return replace(fit, train_seconds=lent.train_seconds)

    return cached(experiment, experiment.fit_folder / REFIT, borrow, ignore)


def _lender(experiment: Experiment, part: str) -> Experiment | None:
    """The experiment whose training this one's fit, or that `part` of it, should use. None if it is its own."""
    model, force = experiment.config["model"], experiment.config["force"]
    kind = registered(model["name"])

    def is_saved(other: Experiment) -> bool:
        return not force and (other.fit_folder / part / CHECKPOINT).exists()

    def changed(settings: dict[str, Any]) -> Experiment:
        return replace(experiment, config=experiment.config | {"model": model | settings})

    if is_saved(experiment) or "members" in model:
        return None
    # Early stopping samples too, so these always train with their defaults.
    usual = _sampling_defaults(kind)
    lender: Experiment | None
    if any(model.get(key, value) != value for key, value in usual.items()):
        lender = changed(usual)
    else:  # calibration comes after training, so any saved fit will do
        values = (None, False, True) if "calibrate" in outer_keys(kind) else ()
        lender = next(filter(is_saved, (changed({"calibrate": value}) for value in values)), None)
    if lender is None:
        return None
    settings, problem = lender.config, experiment.task.problem
    return replace(lender, forecaster=build_forecaster(settings["model"], problem, settings["seed"]))


def _sampling_defaults(kind: Any) -> dict[str, Any]:
    defaults = {key: each.default for key, each in keywords(kind).items() if each.default is not each.empty}
    names = getattr(kind, "sampling_settings", ())
    require(
        not isinstance(names, str) and set(names) <= set(defaults),
        f"{kind.__name__}.sampling_settings must be a tuple of the names of its settings, each with a default.",
    )
    return {key: list(defaults[key]) if isinstance(defaults[key], tuple) else defaults[key] for key in names}
