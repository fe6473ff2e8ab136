"""A made demand panel whose truth is known: a promotion triples an item's sales, and touches no other item."""

from dataclasses import replace

import numpy as np
from support import panel_of

from jointcast.data.covariates import Covariate
from jointcast.data.dataset import Dataset
from jointcast.tasks.task import build_task

ROLES = {"known": ["promo", "price"], "past": ["visits"], "static": ["brand"]}


def demand_panel(items=20, days=365, seed=0):
    """`price` has the elasticity -1. `visits` follows the day's sales, and tells nothing of later ones."""
    rng = np.random.default_rng(seed)
    promo = (rng.random((days, items)) < 0.08).astype(float)
    price = rng.choice([0.8, 1.0, 1.2], (days // 7 + 1, items)).repeat(7, axis=0)[:days]
    week = 1 + 0.3 * np.sin(2 * np.pi * np.arange(days) / 7)[:, None]
    sales = rng.poisson(rng.uniform(20, 80, items) * week * (1 + 2 * promo) / price)
    covariates = {
        "promo": Covariate(promo),
        "price": Covariate(price * rng.uniform(2, 9, items)),
        "visits": Covariate(sales + rng.poisson(30, sales.shape).astype(float)),
        "brand": Covariate(np.arange(items)[None] % 3.0, ("a", "b", "c"), static=True),
    }
    return replace(panel_of(sales, "D"), covariates=covariates)


def demand_task(panel=None, **settings):
    return build_task(Dataset("demand", panel or demand_panel()), **(ROLES | {"horizon": 7, "windows": 2} | settings))
