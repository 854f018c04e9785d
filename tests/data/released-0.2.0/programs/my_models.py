"""A PyTorch model."""

import torch


class Combiner(torch.nn.Module):
    def __init__(self, constellation=None, weight=1.0):
        super().__init__()
        self.weight = torch.nn.Parameter(torch.tensor(weight, dtype=torch.float64))
        self.drop = torch.nn.Dropout(0.5)

    def forward(self, y, h, no, prior):
        matched = (h.mH @ y[..., None])[..., 0] / no[:, None]
        return self.drop(-(8**0.5) * self.weight * torch.view_as_real(matched))
