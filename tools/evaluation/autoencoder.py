"""The convolutional autoencoder baseline."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import nn

from tracec.core.arrays import Floats, runs

SEQUENCE = 48
EPOCHS = 40
BATCH = 128


def _sequences(values: Floats) -> Any:
    """The SEQUENCE rows that end at each row, by (row, stream, time); zeros before the first."""
    streams = values.shape[2]
    tape = np.vstack([np.zeros((SEQUENCE - 1, streams)), values.reshape(-1, streams)])
    return runs(np.ascontiguousarray(tape.T, np.float32), SEQUENCE).swapaxes(0, 1)


def train(fit: Floats, seed: int) -> Callable[[Floats], Floats]:
    """Learn from values by (window, row, stream). What it gives scores such values by window."""
    torch.manual_seed(seed)
    _, width, streams = fit.shape
    down: dict[str, Any] = {"kernel_size": 7, "stride": 2, "padding": 3}
    model = nn.Sequential(
        nn.Conv1d(streams, 32, **down),
        nn.ReLU(),
        nn.Conv1d(32, 16, **down),
        nn.ReLU(),
        nn.ConvTranspose1d(16, 32, output_padding=1, **down),
        nn.ReLU(),
        nn.ConvTranspose1d(32, streams, output_padding=1, **down),
    )
    sequences = _sequences(fit)
    examples = torch.from_numpy(sequences[min(SEQUENCE, len(sequences)) - 1 :].copy())
    optimiser = torch.optim.Adam(model.parameters(), lr=1e-3)
    for _ in range(EPOCHS):
        for batch in torch.randperm(len(examples)).split(BATCH):
            optimiser.zero_grad()
            nn.functional.mse_loss(model(examples[batch]), examples[batch]).backward()
            optimiser.step()

    def errors(values: Floats) -> Floats:
        ends = torch.from_numpy(_sequences(values)[width - 1 :: width].copy())
        with torch.no_grad():
            squares = [(model(part) - part)[:, :, -width:] ** 2 for part in ends.split(2048)]
        return np.asarray(torch.cat(squares).mean(dim=(1, 2)), float)

    return errors
