"""Every number of the adaptive tracker that was fitted to data. `benchmarks tuning` checks them.

A *size* is the object's own, so that near and far objects and any resolution share the numbers.
*Confidence* is a score in units of what the detector usually gives. Costs are in units of overlap.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # Deviations of the motion model, in sizes.
    height_share: float = 0.5  # of the height in the sideways size: thin things move fast too
    centre_noise: float = 0.023  # of a confident box
    size_noise: float = 0.031
    weak_box_noise: float = 8.0  # times as much again, for each unit of confidence that it lacks
    first_speed: float = 1.8  # a second
    first_climb: float = 0.33  # the share of it that may go up or down
    acceleration: float = 0.56  # change of speed within a second
    level_motion: float = 0.12  # the share of it that goes up, down or into growth
    centre_wander: float = 0.06  # within a second
    size_wander: float = 0.096

    # How the model follows the scene.
    usual_strain: float = 0.68  # of a filter that fits
    agility_rate: float = 2.5  # a second
    pan_scepticism: float = 4.5  # how many tracks' worth of disagreement halves a common shift
    pan_rate: float = 2.2  # a second, at which a lasting shift becomes velocity

    # Matching.
    margin: float = 1.9  # deviations of the predicted position
    least_gain: float = 0.062
    plain_overlap: float = 0.5  # at which a doubtful track takes a box that no other wants
    vagueness_cost: float = 0.12  # for the logarithm of what the margin adds to the width
    confident: float = 0.62  # a box with less confidence is weak
    weak_box_cost: float = 0.86  # for each unit of confidence that it lacks
    confidence_change_cost: float = 0.34
    height_change_cost: float = 0.95  # for the logarithm of the ratio
    box_memory: float = 0.2  # seconds for which the last height tells something
    doubt_cost: float = 0.11  # of a track without an ID, and of another label than the track's
    cover_cost: float = 0.59  # for the overlap of such a track with a box that another one has

    # Evidence.
    convincing: float = 0.8  # the confidence at which one box is enough
    clutter_weight: float = 0.52  # how much more it takes if all new tracks fail than if none does
    steepness: float = 7.4  # the power of confidence that a box is worth
    evidence_memory: float = 0.4  # seconds
    stream_memory: float = 7.3  # seconds over which score levels and clutter are learnt

    box_share: float = 0.52  # of the detection in the reported box; the filter alone lags behind
