"""The numbers of re-identification that were fitted to data. `benchmarks identity` checks them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReidTuning:
    # The usual cosine distances, which the scene's own then correct.
    spread: float = 0.2  # between two views of one object
    stranger: float = 0.55  # between two objects
    coarse_factor: float = 0.55  # on both, for embeddings as coarse as colour histograms

    # Log odds.
    likeness: float = 12.0  # what many views are worth that match exactly
    continuity: float = 5.0  # what it is worth that a track has gone on through a crossing
    margin: float = 1.0  # what an ID needs to be given, beyond what it needs to stay

    fade: float = 2.0  # seconds out of sight, in which motion's say falls to 1 / e
