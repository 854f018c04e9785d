"""Trains a small detector in PyTorch on `idd.dataset`, and runs it beside LMMSE and the default.

It works beside Sionna 2. The weights go to `trained.pt`, and the figure to `results/trained`.
"""

import subprocess
import sys
from pathlib import Path

import torch
from torch import nn

import idd

SCENARIO = Path(__file__).with_name("trained.toml")


class Unfolded(nn.Module):
    """Soft cancellation and an MMSE filter, three times over, each time corrected by a network."""

    def __init__(self, constellation: idd.Constellation, path: str | None = None) -> None:
        super().__init__()
        self.register_buffer("points", torch.tensor(constellation.points, dtype=torch.complex64))
        self.register_buffer("labels", torch.tensor(constellation.labels, dtype=torch.float32))
        self.layers = nn.ModuleList(
            nn.Sequential(nn.Linear(7, 32), nn.ReLU(), nn.Linear(32, 4)) for _ in range(3)
        )
        if path:
            self.load_state_dict(torch.load(path, weights_only=True))

    def _moments(self, logits: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        chances = logits.softmax(-1)
        mean = torch.complex(chances @ self.points.real, chances @ self.points.imag)
        return mean, (chances @ self.points.abs() ** 2 - mean.abs() ** 2).clamp(min=1e-4)

    def forward(
        self, y: torch.Tensor, h: torch.Tensor, no: torch.Tensor, prior: torch.Tensor
    ) -> torch.Tensor:
        """Extrinsic LLRs `[batch, tx, bits]`."""
        prior = prior.clamp(-30, 30)
        gram, matched = h.mH @ h / no[:, None, None], h.mH @ y[..., None] / no[:, None, None]
        logits = before = prior @ self.labels.T
        mean, variance = self._moments(before)
        for layer in self.layers:
            inverse = torch.linalg.inv(torch.eye(h.shape[2]) + gram * variance[:, None])
            gain = (inverse @ gram).diagonal(dim1=1, dim2=2).real
            estimate = mean + (inverse @ (matched - gram @ mean[..., None]))[..., 0] / gain
            spread = (1 / gain - variance).clamp(min=1e-3)
            distance = (estimate[..., None] - self.points).abs() ** 2 / spread[..., None]
            new_mean, new_variance = self._moments(before - distance)
            own = [variance.log(), spread.log(), new_variance.log(), distance.amin(-1).log1p()]
            shared = [one.mean(1, keepdim=True).expand_as(one) for one in own[1:]]
            sharpen, step, push, widen = layer(torch.stack(own + shared, -1)).unbind(-1)
            logits = before - distance * (0.3 * sharpen).exp()[..., None]
            # As in expectation propagation, what this stream's own sample said is taken out again.
            target = new_mean + push * (new_mean - estimate)
            mean = mean + step.sigmoid() * (target - mean)
            variance = variance + widen.sigmoid() * (new_variance * (1 + push**2) - variance)
        ones, zeros = (
            (logits[..., None] - 1e4 * other).logsumexp(-2)
            for other in (1 - self.labels, self.labels)
        )
        return ones - zeros - prior


def train(steps: int = 1000) -> Unfolded:
    """Towards the posteriors of the default detector, under the priors of the running loop."""
    torch.manual_seed(0)
    model = Unfolded(idd.Constellation.named("qam16"))
    optimiser = torch.optim.Adam(model.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.02, total_steps=steps)
    teachers_loop = {"receiver": {"decoder": {"kind": "layered", "iterations": 6}}}
    for batch in idd.dataset(
        SCENARIO, priors="loop", vectors=512, batches=steps, overrides=teachers_loop
    ):
        y, h = (torch.tensor(one, dtype=torch.complex64) for one in batch[:2])
        no, prior, llr = (torch.tensor(one).float() for one in (batch.no, batch.prior, batch.llr))
        found = model(y, h, no, prior) + prior
        loss = nn.functional.binary_cross_entropy_with_logits(found, (llr + prior).sigmoid())
        optimiser.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimiser.step()
        schedule.step()
    return model


if __name__ == "__main__":
    torch.save(train().state_dict(), "trained.pt")
    weights = f"receiver.trained.detector.path={Path('trained.pt').absolute()}"
    subprocess.run([sys.executable, "-m", "idd", "run", SCENARIO, "--set", weights], check=True)
