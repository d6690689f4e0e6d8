"""Random regroupings of two sets of cycles, and the relative distance of each."""

import numpy as np

from myophase.arrays import Bools, Floats
from myophase.errors import InputError

SCHEMES = ("permutation", "halves")


def remixes(count_a: int, count_b: int, number: int, scheme: str, seed: int) -> Bools:
    """Mark the first group in each regrouping (grouping × cycle). Row 0 is the true one."""
    if scheme not in SCHEMES:
        raise InputError(f"the scheme must be {' or '.join(SCHEMES)}; got {scheme!r}.")
    random = np.random.default_rng(seed)
    true = np.arange(count_a + count_b) < count_a
    members = np.tile(true, (number + 1, 1))
    if scheme == "permutation":
        members[1:] = random.permuted(members[1:], axis=1)
        return members
    # Half of each for equal groups. Unequal ones keep their sizes, on which the distance depends,
    # and get the same blend as each other.
    swapped = np.floor(count_a * count_b / true.size + random.random((number, 1)))
    members[1:, :count_a] = random.permuted(np.arange(count_a) >= swapped, axis=1)
    members[1:, count_a:] = random.permuted(np.arange(count_b) < swapped, axis=1)
    return members


def relative_distances(vectors: Floats, members: Bools) -> Floats:
    """Return |mean₁ − mean₂| / |mean₁| for each grouping of the rows of `vectors`.

    Lengths of sums need only the cycles' inner products, so no remixed pattern is ever formed.
    """
    count, count_a = members.shape[1], int(members[0].sum())
    mean = vectors.mean(axis=0)
    deviations = vectors - mean
    weights = members / count_a
    # The squared length of mean₁ − mean, of which mean₁ − mean₂ is a fixed multiple.
    if count <= vectors.shape[1]:
        shift = np.einsum("ij,ij->i", weights @ (deviations @ deviations.T), weights)
    else:
        shift = np.sum((weights @ deviations) ** 2, axis=1)
    shift = np.maximum(shift, 0)
    length = mean @ mean + 2 * weights @ (deviations @ mean) + shift
    return count / (count - count_a) * np.sqrt(shift / np.maximum(length, 1e-15 * (mean @ mean)))


def p_values(observed: Floats, remixed: Floats) -> Floats:
    """Return the share of groupings, the true one among them, that reach each observed value."""
    # A remix that repeats the true grouping must count, whatever its rounding.
    below = np.searchsorted(np.sort(remixed), observed * (1 - 1e-6) - 1e-9)
    return (remixed.size - below + 1) / (remixed.size + 1)
