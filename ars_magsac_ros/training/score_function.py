"""The gradient of an expected loss over random rankings, for a loss that has no gradient itself.

This is REINFORCE (Williams, 1992), as NG-RANSAC (Brachmann and Rother, ICCV 2019) applies it.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import torch
from numpy.typing import NDArray


def draw_rankings(
    logits: NDArray[np.floating], length: int, draws: int, rng: np.random.Generator
) -> NDArray[np.intp]:
    """The first `length` places of `draws` Plackett-Luce rankings, by way of Gumbel noise."""
    perturbed = logits + rng.gumbel(size=(draws, len(logits)))
    return np.argsort(-perturbed, axis=1)[:, :length]


def log_probability(logits: torch.Tensor, rankings: torch.Tensor) -> torch.Tensor:
    """Of each row of `rankings` [K, M] being the first M places of a ranking of `logits` [N]."""
    logits = logits.double()
    chosen = logits[rankings]
    # Each place is contested by its winner, the later winners, and all that were never chosen.
    contenders = chosen.flip(1).logcumsumexp(1).flip(1)
    if rankings.shape[1] < len(logits):
        others = logits.expand(len(rankings), -1).scatter(1, rankings, -torch.inf)
        contenders = torch.logaddexp(contenders, others.logsumexp(1, keepdim=True))
    return (chosen - contenders).sum(1)


def surrogate(log_probabilities: torch.Tensor, losses: torch.Tensor) -> torch.Tensor:
    """Has the value of the K draws' mean loss, and an unbiased gradient of the expected loss.

    The baseline, the mean loss, includes each draw's own, which shrinks the gradient by
    (K - 1) / K. Hence the division by K - 1.
    """
    weighted = ((losses - losses.mean()) * log_probabilities).sum() / (len(losses) - 1)
    return losses.mean() + (weighted - weighted.detach())


def expected_loss(
    logits: torch.Tensor,
    loss_of_ranking: Callable[[NDArray[np.intp]], float],
    length: int,
    draws: int,
    rng: np.random.Generator,
) -> torch.Tensor:
    """The `surrogate` of fresh draws. The loss must not see `logits` but through the ranking."""
    rankings = draw_rankings(logits.detach().cpu().numpy(), length, draws, rng)
    losses = torch.tensor([loss_of_ranking(row) for row in rankings], dtype=torch.float64)
    log_probabilities = log_probability(logits, torch.from_numpy(rankings).to(logits.device))
    return surrogate(log_probabilities, losses.to(logits.device)).to(logits.dtype)
