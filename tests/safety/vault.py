"""A plugin whose model, dataset and callback each need a secret, and check that they were given it whole."""

import hashlib

import numpy as np
import pandas as pd
import pytorch_lightning as pl
import torch

import jointcast


def check(*secrets):
    """Each ends in a digest of itself, so that this file holds none."""
    for secret in secrets:
        body, _, rest = secret[secret.index("MARK") :].partition("Z")
        assert rest.startswith(hashlib.sha256(body.encode()).hexdigest()[:4]), "The secret is not whole."


@jointcast.register("remote")
class Remote(jointcast.Forecaster):
    def __init__(self, problem, *, api_key: str, endpoint: str = "", headers=None, width: int = 1, fail: bool = False):
        super().__init__(problem, 1)
        check(api_key, *filter(None, [endpoint]), *(headers or {}).values())
        self.api_key, self.width, self.fail = api_key, width, fail

    def fit(self, data, plan):
        if self.fail:
            raise ConnectionError(f"The server refused {self.api_key}")

    def sample(self, history, count, rng):
        return self.width * rng.random((len(history.past_values), count, self.problem.horizon, len(history.targets)))


@jointcast.register_dataset("warehouse")
def warehouse(*, password: str, pwd: str = "", url: str = "", dsn: str = "", odbc: str = "", login: str = ""):
    check(password, *filter(None, [pwd, url, dsn, odbc, login]))
    days = pd.date_range("2024-01-01", periods=120)
    return pd.DataFrame(np.random.default_rng(0).poisson(20, (120, 2)), days, ["tea", "cola"])


class Notify(pl.Callback):
    def __init__(self, token):
        check(token)


class Licensed(torch.optim.SGD):
    def __init__(self, weights, lr, license_key):
        check(license_key)
        super().__init__(weights, lr)
