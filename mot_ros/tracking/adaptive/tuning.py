"""Every number of the adaptive tracker that was fitted to data. `benchmarks tuning` checks them.

A *size* is the object's own, so that near and far objects and any resolution share the numbers.
*Confidence* is a score in units of what the detector usually gives. Costs are in units of overlap.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # Deviations of the motion model, in sizes.
    height_share: float = 0.57  # of the height in the sideways size: thin things move fast too
    centre_noise: float = 0.022  # of a confident box
    size_noise: float = 0.033
    weak_box_noise: float = 7.9  # times as much again, for each unit of confidence that it lacks
    first_speed: float = 2.7  # a second
    first_climb: float = 0.34  # the share of it that may go up or down
    acceleration: float = 0.54  # change of speed within a second
    level_motion: float = 0.12  # the share of it that goes up, down or into growth
    swerve: float = 0.38  # further change within a second, as a share of the speed
    centre_wander: float = 0.065  # within a second
    size_wander: float = 0.1

    # How the model follows the scene.
    usual_strain: float = 0.7  # of a filter that fits
    agility_rate: float = 2.3  # a second
    pan_scepticism: float = 4.4  # how many tracks' worth of disagreement halves a common shift
    pan_rate: float = 3.2  # a second, at which a lasting shift becomes velocity

    # Matching.
    margin: float = 1.8  # deviations of the predicted position
    least_gain: float = 0.057
    plain_overlap: float = 0.5  # at which a doubtful track takes a box that no other wants
    vagueness_cost: float = 0.094  # for the logarithm of what the margin adds to the width
    confident: float = 0.62  # a box with less confidence is weak
    weak_box_cost: float = 0.72  # for each unit of confidence that it lacks
    confidence_change_cost: float = 0.47
    height_change_cost: float = 0.8  # for the logarithm of the ratio
    box_memory: float = 0.26  # seconds for which the last height and confidence tell something
    doubt_cost: float = 0.091  # of a track without an ID, and of another label than the track's
    cover_cost: float = 0.38  # for the overlap of such a track with a box that another one has

    # Evidence.
    convincing: float = 0.8  # the confidence at which one box is enough
    clutter_weight: float = 0.56  # how much more it takes if all new tracks fail than if none does
    steepness: float = 8.2  # the power of confidence that a box is worth
    evidence_memory: float = 0.35  # seconds
    stream_memory: float = 7.9  # seconds over which score levels and clutter are learnt

    box_share: float = 0.55  # of the detection in the reported box; the filter alone lags behind
    agile_box_share: float = 0.3  # more of it for each unit of agility
