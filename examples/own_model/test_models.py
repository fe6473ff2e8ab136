from drift import Drift
from shops import RecentMean

from jointcast.testing import check_model


def test_the_models_keep_the_contract():
    check_model(Drift)
    check_model(RecentMean)
