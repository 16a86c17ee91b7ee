"""Each match's agreement with weighted eight-point fits, as inputs for further layers.

Feeding such residuals back is from Ranftl and Koltun (ECCV 2018) and OANet's second pass.
"""

from __future__ import annotations

import torch
from torch import Tensor

FEATURES = 7

_CAUCHY_SCALES_PX = (24.0, 10.0, 5.0, 3.0, 2.0)  # one reweighting each
_TINY = 1e-9


@torch.no_grad()
def epipolar_features(points: Tensor, probabilities: Tensor) -> Tensor:
    """[B, N, FEATURES] from both images' homogeneous pixels [B, N, 6]. Padding has probability 0.

    Several fits vote, so that the layers can tell a sure geometry from a disputed one.
    """
    trust = probabilities.double()[:, None].square()  # [B, 1, N]
    shares = trust / (trust.sum(2, keepdim=True) + _TINY)
    (first, unit1), (second, unit2) = (_normalised(x, shares) for x in points.double().chunk(2, 2))
    rows = (second[..., None] * first[..., None, :]).flatten(2)
    products = (rows[..., None] * rows[..., None, :]).flatten(2)
    weights = trust.square() * _starts(first, second, shares)  # [B, fits, N]
    for scale in _CAUCHY_SCALES_PX:
        moments = (weights @ products).unflatten(2, (9, 9))
        solution = _dominant_vector(_inverse(moments, 1e-12 * _trace(moments) + 1e-30))
        F, fitted = solution.unflatten(2, (3, 3)), weights
        normals1 = (F.mT[:, :, :2] / unit1[..., None]) @ second.mT[:, None]
        normals2 = (F[:, :, :2] / unit2[..., None]) @ first.mT[:, None]
        slopes = (normals1.square() + normals2.square()).sum(2) + _TINY
        squares = (solution @ rows.mT).square() / slopes  # Sampson distances
        weights = trust / (1 + squares / scale**2).square()

    # A match with high leverage has bent the fit to itself, so its small residual says little.
    own, stiffest = (x[..., None] * x[..., None, :] for x in (solution, _dominant_vector(moments)))
    largest, free = _trace(moments @ stiffest), torch.eye(9, device=own.device) - own
    inverse = free @ _inverse(moments + (1 + largest) * own, _TINY * (1 + largest)) @ free
    leverage = fitted * (inverse.flatten(2) @ products.mT)
    fits = 1 / (1 + squares / 4)
    support = (fits * shares).sum(2, keepdim=True)
    votes = (40 * support).softmax(1)  # a fit with 2.5% less support counts 1/e as much
    voted = [(squares + 0.1).log().clamp(max=12) / 4, fits, leverage.clamp(0, 1).sqrt(), support]
    columns = [(votes * x).sum(1) for x in voted] + [fits.mean(1), fits.amax(1), support.mean(1)]
    return torch.stack(torch.broadcast_tensors(*columns), 2).to(points.dtype)


# torch's eigh waits for the GPU at each call, to check its result. These three do not.
def _trace(matrices: Tensor) -> Tensor:
    return matrices.diagonal(dim1=-2, dim2=-1).sum(-1)[..., None, None]


def _inverse(matrices: Tensor, ridge: Tensor) -> Tensor:
    identity = torch.eye(matrices.shape[-1], device=matrices.device)
    return torch.linalg.inv_ex(matrices + ridge * identity).inverse


def _dominant_vector(matrices: Tensor) -> Tensor:
    """Of positive 9 x 9 matrices. At unit trace, the 256th power still fits double precision."""
    for _ in range(2):
        matrices = torch.linalg.matrix_power(matrices / (_trace(matrices) + 1e-300), 256)
    matrices = matrices / (_trace(matrices) + 1e-300)
    column = matrices.diagonal(dim1=-2, dim2=-1).argmax(-1)[..., None, None]
    return torch.nn.functional.normalize(matrices.take_along_dim(column, -1)[..., 0], dim=-1)


def _normalised(points: Tensor, shares: Tensor) -> tuple[Tensor, Tensor]:
    """Hartley's normalisation, and the pixels in its unit of length."""
    pixels, last = points[..., :2], points[..., 2:]
    centred = pixels - last * (shares @ (pixels * last))
    unit = (shares @ centred.square().mean(2, keepdim=True) + 1).sqrt()
    return torch.cat([centred / unit, last], 2), unit


def _starts(first: Tensor, second: Tensor, shares: Tensor) -> Tensor:
    """All matches, and soft halves by position and by flow: one may leave a wrong cluster out."""
    axes = torch.cat([first[..., :2], (second - first)[..., :2]], 2)
    sides = (4 * axes / (shares @ axes.square() + _TINY).sqrt()).mT
    return torch.cat(
        [torch.ones_like(sides[:, :1]), sides.sigmoid(), (-sides).sigmoid()], 1
    ).square()
