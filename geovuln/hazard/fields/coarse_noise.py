"""The noise behind the coarsest part of a field, stratified along the patterns that matter most.

The coarse noise is the white noise of the between-event residuals, followed by that of each latent
field at each place of the head. A direction in it is a pattern of shaking, such as "stronger
everywhere" or "stronger in the north". The amount of each of a few patterns is replaced by a
stratified normal number. Since the directions are orthonormal, the noise is still white. So the
choice of directions changes only how soon results settle, and never the fields' distribution.

Products here use `einsum` and not `@`, whose last digits can depend on the number of threads.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from geovuln.common.arrays import Floats, Integers
from geovuln.compute.batches import BATCH, Stream
from geovuln.compute.kernels import kernel
from geovuln.compute.stratified import stratified_count, stratified_uniforms
from geovuln.compute.vectors import aligned, load, store, zeros
from geovuln.hazard.fields.normals import next_normals

# Rough answers are enough from both searches.
_BALANCING_STEPS = 50
_POWER_STEPS = 5
# Enough places to tell where the sites are dense.
_SAMPLED_PLACES = 2048
# These keep the directions well defined where τ and φ are 0, or two measures are the same.
_LEAST_DEVIATION = 0.01
_LEAST_VARIANCE = 1e-6


@dataclass(frozen=True, eq=False)
class CoarseField:
    """How the coarse noise moves the mean ln IM of each patch.

    A patch is the places that are nearest to one place of the head.
    """

    between: Floats  # τ times the root of η's correlation, (measure, noise)
    within: Floats  # φ times the loadings, (measure, latent field)
    head: Floats  # the Cholesky factors, (spatial component, patch, patch)
    patch_sizes: Floats  # the number of places, (patch,)

    @property
    def noise_count(self) -> int:
        """The length of the coarse noise."""
        return self.between.shape[1] + len(self.patch_sizes) * self.within.shape[1]

    def respond(self, noise: Floats) -> Floats:
        """Turn noise (pattern, noise) into ln IM (pattern, measure, patch)."""
        of_event, of_head = np.split(noise, [self.between.shape[1]], axis=1)
        of_head = of_head.reshape(len(noise), -1, len(self.patch_sizes))
        within = np.einsum("ml,klp->kmp", self.within, self._spread(of_head, "cpq,kcq->kcp"))
        return within + np.einsum("me,ke->km", self.between, of_event)[..., None]

    def trace_back(self, weights: Floats) -> Floats:
        """Return how much each noise moves weighted sums of ln IM: the transpose of `respond`."""
        of_event = np.einsum("me,kmp->ke", self.between, weights)
        of_head = self._spread(np.einsum("ml,kmp->klp", self.within, weights), "cpq,kcp->kcq")
        return np.hstack([of_event, of_head.reshape(len(weights), -1)])

    def _spread(self, latent: Floats, product: str) -> Floats:
        spatial, white = np.split(latent, [len(self.head)], axis=1)
        # A place's white noise is its own, so it moves the mean of a large patch only a little.
        return np.hstack([np.einsum(product, self.head, spatial), white / self.patch_sizes])


def typical_deviations(deviations: Floats, model_weights: Floats) -> Floats:
    """Average τ or φ (row, measure, model) over the sites and models, shape (measure, 1)."""
    by_model = deviations.mean(axis=0, dtype=float)
    return (by_model * model_weights).sum(axis=1, keepdims=True).clip(_LEAST_DEVIATION)


def patch_sizes(places: Floats, head_size: int) -> Floats:
    """Estimate how many places are nearest to each of the first. `places` is (row, 3), in km."""
    head, others = np.split(places, [head_size])
    sample = others[:: 1 + len(others) // _SAMPLED_PLACES]
    squared_km = sum((sample[:, None, axis] - head[:, axis]) ** 2 for axis in range(3))
    counts = np.bincount(np.argmin(squared_km, axis=1), minlength=head_size)
    return 1 + counts * len(others) / max(len(sample), 1)


def main_directions(field: CoarseField) -> Floats:
    """Return orthonormal directions in the coarse noise, in float32, shape (direction, noise).

    The first is that of the mean ln IM over sites and measures. The others are close to the
    principal components of what it leaves. They come from a few steps of power iteration, because
    an eigenvector's sign, and the order of equal ones, can differ between computers.
    """
    share_of_sites = field.patch_sizes / field.patch_sizes.sum()
    count = min(stratified_count(Stream.SHAKING), field.noise_count)
    first = _direction_of_mean(field, share_of_sites)
    # Any start will do, so long as it is always the same.
    directions: Floats = np.random.default_rng(0).standard_normal((count, field.noise_count))
    for _ in range(_POWER_STEPS):
        moved = field.trace_back(share_of_sites * field.respond(directions))
        directions = _orthonormal(np.vstack([first, (moved + _LEAST_VARIANCE * directions)[1:]]))
    return directions.astype(np.float32)


def _direction_of_mean(field: CoarseField, share_of_sites: Floats) -> Floats:
    """Return the direction of a mean over sites and measures, shape (noise,).

    The loss may hang on any measure. So the measures get the weights under which the mean follows
    even the least similar one as closely as it can. Two measures that are alike then count as one.
    """
    by_measure = field.trace_back(np.eye(len(field.between))[..., None] * share_of_sites)
    by_measure /= np.linalg.norm(by_measure, axis=1, keepdims=True)
    correlation = np.einsum("mn,kn->mk", by_measure, by_measure).clip(0)
    weights = np.ones(len(correlation))
    for _ in range(_BALANCING_STEPS):
        # A measure that the mean already follows closely loses weight.
        weights /= (correlation * weights).sum(axis=1)
    return np.einsum("m,mn->n", weights, by_measure)


def _orthonormal(vectors: Floats) -> Floats:
    """Take from each row its part along the earlier rows, and scale it to length 1, in place."""
    for index, vector in enumerate(vectors):
        vector /= np.sqrt((vector**2).sum())
        later = vectors[index + 1 :]
        later -= np.einsum("kn,n->k", later, vector)[:, None] * vector
    return vectors


class Tilt(NamedTuple):
    """The normal distribution that the first direction's amount is drawn from.

    With a mean above 0, strong fields come more often than they should, and must weigh less.
    """

    mean: float = 0.0
    deviation: float = 1.0

    def weights(self, seed: int, batch: int) -> Floats:
        """Return each draw's true density over its tilted one, shape (draw,)."""
        normals = ndtri(stratified_uniforms(seed, Stream.SHAKING, batch, 1)[:, 0])
        amounts = self.mean + self.deviation * normals
        return self.deviation * np.exp((normals**2 - amounts**2) / 2)


NO_TILT = Tilt()


def draw_coarse_noise(
    directions: Floats, seed: int, batch: int, state: Integers, tilt: Tilt = NO_TILT
) -> Floats:
    """Return one batch of the coarse noise, shape (noise, draw), and advance `state`."""
    amounts = ndtri(stratified_uniforms(seed, Stream.SHAKING, batch, len(directions)))
    amounts[:, 0] = tilt.mean + tilt.deviation * amounts[:, 0]
    noise = aligned((directions.shape[1], BATCH), zero=False)
    _draw(directions, np.ascontiguousarray(amounts.T, np.float32), state, noise)
    return noise


@kernel
def _draw(directions: Floats, amounts: Floats, state: Integers, noise: Floats) -> None:
    """Fill `noise` with white noise that has `amounts` (direction, draw) along the directions."""
    for row in range(len(noise)):
        store(noise, (row, 0), next_normals(state))
    for index in range(len(directions)):
        drawn = zeros(np.float32, BATCH)
        for row in range(len(noise)):
            drawn += directions[index, row] * load(noise, (row, 0), BATCH)
        missing = load(amounts, (index, 0), BATCH) - drawn
        for row in range(len(noise)):
            store(noise, (row, 0), load(noise, (row, 0), BATCH) + directions[index, row] * missing)
