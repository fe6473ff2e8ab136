"""A blend's members are read without Hydra, and must get what Hydra gives them."""

import pytest

from jointcast.config.compose import CONF, choices, compose
from jointcast.config.model_files import model_settings
from jointcast.config.recipes import RECIPES, chosen

QUICK = ("shared_net", "da_rnn")
MODELS = [
    pytest.param(name, marks=[] if name in QUICK else pytest.mark.slow) for name in choices("model") if name != "blend"
]


@pytest.mark.parametrize("recipe", RECIPES)
@pytest.mark.parametrize("model", MODELS)
def test_a_models_files_give_what_hydra_composes(model, recipe):
    composed = compose([f"model={model}", f"recipe={recipe}", "dataset=exchange", "budget=full"])
    read = chosen(model_settings(CONF, model, recipe), {"by_budget": "full", "by_dataset": "exchange"})
    assert read == {group: composed[group] for group in ("model", "train")}
