"""Fits that train together, against each alone and against Lightning's own steps."""

import time
from functools import partial

import pytest
import torch
from tiny import ALONE, trained, weights

from jointcast._internal.locks import locked
from jointcast._internal.memory import within_memory
from jointcast._internal.turns import Stopwatch, in_company, in_turns, together
from jointcast.config.compose import compose
from jointcast.errors import JointcastError
from jointcast.training import room
from jointcast.training.fit import _why_alone
from jointcast.training.plan import Hardware


def packed(*calls, size=8):
    def caught(call):
        try:
            return call()
        except Exception as error:
            return error

    return in_turns([partial(caught, call) for call in calls], lambda fits: fits < size)


def noting(order, name):
    return lambda number, loss: order.append(name) or loss


TRAINS = [
    {"averaging": 0.5},
    {"steps": 7, "checks": 2, "lr": 0.1},
    {"steps": 30, "checks": 15, "lr": 1.0, "patience": 1},
]


def test_each_fit_of_a_pack_is_the_one_that_lightning_makes_alone():
    order, curves = [], [[] for _ in range(6)]
    calls = [partial(trained, each, spoil=noting(order, n), report=curves[n].extend) for n, each in enumerate(TRAINS)]
    together_ = packed(*calls, size=2)
    assert order[:4] == [0, 1, 0, 1] and order.index(2) > len(order) - order[::-1].index(1) - 1
    alone = [trained(each, ALONE, report=curves[3 + n].extend) for n, each in enumerate(TRAINS)]
    assert list(map(weights, together_)) == list(map(weights, alone)) and curves[:3] == curves[3:]
    assert together_[2].passes == alone[2].passes < 30


def test_a_fit_that_fails_or_trains_alone_does_not_disturb_the_others():
    def broken(number, loss):
        return loss if number < 3 else 1 / 0

    never_finite = partial(trained, spoil=lambda number, loss: loss * torch.nan)
    first, second, third, fourth = packed(
        partial(trained, spoil=broken), trained, partial(trained, None, ALONE), never_finite
    )
    assert isinstance(first, ZeroDivisionError) and isinstance(fourth, JointcastError)
    assert weights(second) == weights(third) == weights(trained())


def test_an_interrupted_pack_resumes_together_or_apart(tmp_path):
    def interrupt(number, loss):
        if number == 8:
            raise KeyboardInterrupt
        return loss

    def fit(name, **more):
        with locked(tmp_path / name):
            return trained(TRAINS[0], folder=tmp_path / name, **more)

    with pytest.raises(KeyboardInterrupt):
        packed(partial(fit, "a"), partial(fit, "b", spoil=interrupt), partial(fit, "c"))
    resumed = [*packed(partial(fit, "a"), partial(fit, "b")), fit("c")]
    assert [each.passes for each in resumed] == [6] * 3
    assert list(map(weights, resumed)) == [weights(trained(TRAINS[0]))] * 3


def test_a_fit_begun_with_a_callback_resumes_without_and_else_starts_again(tmp_path, caplog):
    def stop(points):
        if points[-1][1] == 9:
            raise KeyboardInterrupt

    for first, second, passes in ((ALONE, None, 6), (None, ALONE, 12)):
        with pytest.raises(KeyboardInterrupt):
            trained(TRAINS[0], first, folder=tmp_path / str(passes), report=stop)
        resumed = trained(TRAINS[0], second, folder=tmp_path / str(passes))
        assert resumed.passes == passes and weights(resumed) == weights(trained(TRAINS[0]))
    assert "begun without trainer.callbacks" in caplog.text


def test_runs_that_share_a_fit_wait_for_each_other(tmp_path):
    def fit():
        with locked(tmp_path):
            return trained(folder=tmp_path).passes

    assert packed(fit, fit) == [12, 0]


def test_a_run_that_runs_out_of_memory_in_company_is_made_again_alone():
    def greedy(number, loss):
        if crowded:
            raise torch.OutOfMemoryError("CUDA out of memory")
        return loss

    def run():
        crowded[:] = [True] * in_company()
        with within_memory(""):
            return trained(spoil=greedy)

    crowded = []
    assert list(map(weights, packed(trained, run))) == [weights(trained())] * 2


def test_a_call_is_charged_its_own_turns_and_a_share_of_the_common_work(monkeypatch):
    class Item:
        done = False

    def work(items):
        now[0] += 12
        items[0].done = True

    def call(own):
        stopwatch = Stopwatch()
        now[0] += own
        together(work, Item())
        return stopwatch.seconds

    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    assert packed(*(partial(call, own) for own in (100, 200, 300))) == [100 + 4, 200 + 4 + 6, 300 + 4 + 6 + 12]


def test_a_gpu_takes_fits_while_half_of_its_memory_is_free(monkeypatch):
    assert not room.has_room(Hardware(pack="auto"), 1)
    assert room.has_room(Hardware(pack=3), 2) > room.has_room(Hardware(pack=3), 3)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    for free, fits, expected in ((70, 5, True), (30, 1, False), (70, room.MOST_FITS, False)):
        monkeypatch.setattr(torch.cuda, "mem_get_info", lambda device, free=free: (free, 80))
        assert room.has_room(Hardware(pack="auto"), fits) == expected


def test_a_gpu_takes_lightnings_own_steps_unless_graphs_or_packs_are_asked_for(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    usual, *asked = (
        Hardware.of(compose(given)["trainer"]) for given in ([], ["trainer.graphs=auto"], ["trainer.pack=auto"])
    )
    assert usual == Hardware() and _why_alone(usual) and not room.has_room(usual, 1)
    assert not any(map(_why_alone, asked))
