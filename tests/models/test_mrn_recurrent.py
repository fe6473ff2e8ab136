"""The oracle is each equation written out for one scale, with tanh and with torch's own LSTM cell."""

import pytest
import torch
from torch import nn

from jointcast.models.mrn.aids import AlignedDecoder, MeanOneEncoder
from jointcast.models.mrn.recurrent import InputAttentionEncoder

SCALES, STEPS, WIDTH, BATCH = 3, 5, 4, 2


def randomised(module):
    torch.manual_seed(0)
    for parameter in module.double().parameters():
        nn.init.normal_(parameter)
    return module.requires_grad_(False)


def linear(dense, scale, x):
    return x @ dense.weight[scale].T + (0 if dense.bias is None else dense.bias[scale, :, 0])


def torch_cell(cell, scale):
    def reordered(gates):
        write, keep, read, candidate = gates.chunk(4)
        return nn.Parameter(torch.cat([write, keep, candidate / 2, read]), requires_grad=False)

    weight = cell.gates.weight[scale]
    lstm = nn.LSTMCell(weight.shape[1] - WIDTH, WIDTH)
    lstm.weight_ih, lstm.weight_hh = reordered(weight[:, :-WIDTH]), reordered(weight[:, -WIDTH:])
    lstm.bias_ih, lstm.bias_hh = reordered(cell.gates.bias[scale, :, 0]), reordered(0 * weight[:, 0])
    return lstm


def tanh_scores(score, scale, items, state):
    inner = linear(score.keys, scale, items) + linear(score.query, scale, torch.cat(state, -1))[:, None]
    return linear(score.score, scale, torch.tanh(inner / 2))[..., 0] / 2


def no_state():
    return (torch.zeros(BATCH, WIDTH).double(),) * 2


@pytest.mark.parametrize("mean_one", [False, True])
def test_the_encoder_follows_the_equations(mean_one):
    encoder = randomised((MeanOneEncoder if mean_one else InputAttentionEncoder)(SCALES, 6, STEPS, WIDTH, 3))
    x = torch.randn(SCALES, STEPS, 6, BATCH).double()
    states = encoder(x).states
    for scale in range(SCALES):
        drivers, state, lstm = x[scale].permute(2, 1, 0), no_state(), torch_cell(encoder.cell, scale)
        for step in range(STEPS):
            weights = tanh_scores(encoder.score, scale, drivers, state).softmax(1) * (6 if mean_one else 1)
            state = lstm(weights * drivers[..., step], state)
            torch.testing.assert_close(states[scale, :, step].T, state[0])


@pytest.mark.parametrize("guided", [False, True])
def test_the_decoder_follows_the_equations(guided):
    decoder = randomised(AlignedDecoder(SCALES, 1, STEPS, WIDTH, 3, guided=guided))
    encoded = torch.randn(SCALES, WIDTH, STEPS, BATCH).double()
    targets = torch.randn(SCALES, 1, STEPS - 1, BATCH).double()
    summary, guides = decoder(encoded, targets).summary, None
    for scale in reversed(range(SCALES)):
        memory, state, lstm = encoded[scale].permute(2, 1, 0), no_state(), torch_cell(decoder.cell, scale)
        hiddens = []
        for step in range(STEPS):
            scores = tanh_scores(decoder.score, scale, memory, state) + decoder.alignment[scale, step, :, 0]
            context = (scores.softmax(1)[..., None] * memory).sum(1)
            hiddens.append(state[0])
            if step < STEPS - 1:
                y = linear(decoder.from_targets, scale, targets[scale, :, step].T)
                hidden = state[0] * guides[step].tanh() if guided and guides else state[0]
                state = lstm(y + linear(decoder.from_context, scale, context), (hidden, state[1]))
        torch.testing.assert_close(summary[scale].T, torch.cat([state[0], context], 1))
        guides = hiddens


@pytest.mark.parametrize("steps", [3, 9])
def test_what_needs_no_state_is_worked_out_once(steps):
    encoder = InputAttentionEncoder(2, 6, steps, WIDTH, 3)
    decoder = AlignedDecoder(2, 1, steps, WIDTH, 3)
    layers, calls = [encoder.score.keys, decoder.score.keys, decoder.from_targets, decoder.from_context], []
    for layer in layers:
        layer.register_forward_hook(lambda layer, *_: calls.append(layer))
    decoder(encoder(torch.ones(2, steps, 6, BATCH)).states, torch.ones(2, 1, steps - 1, BATCH))
    assert sorted(calls, key=layers.index) == layers
