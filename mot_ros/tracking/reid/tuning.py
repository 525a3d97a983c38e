"""The numbers of re-identification that were fitted. `benchmarks identity_tuning` checks them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReidTuning:
    # The cosine distance at which looks speak neither for nor against an identity.
    boundary: float = 0.33  # in a usual scene
    coarse_factor: float = 0.5  # on it, for embeddings as coarse as colours to speak for one
    rival_factor: float = 1.2  # on the nearest known stranger's distance; no match beyond counts

    # Log odds.
    likeness: float = 16.0  # of many views that match exactly
    continuity: float = 5.0  # of a track that has gone on through a crossing
    margin: float = 1.5  # that an ID needs to be given, beyond what it needs to stay

    fade: float = 2.0  # seconds out of sight, in which motion's odds fall to 1 / e of themselves
