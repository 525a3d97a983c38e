"""Every number of the adaptive tracker that was fitted to data. `benchmarks tuning` checks them.

A *size* is the object's own, so that near and far objects and any resolution share the numbers.
*Confidence* is a score in units of what the detector usually gives. Costs are in units of overlap.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    recent: float = 0.31  # seconds for which a box's height, its confidence or a pan still tell

    # Deviations of the motion model, in sizes.
    centre_noise: float = 0.022  # of a confident box
    size_noise: float = 0.033
    weak_box_noise: float = 6.9  # times as much again, for each unit of confidence that it lacks
    wander: float = 0.048  # of the centre within a second; a size has two edges, and so twice that
    first_speed: float = 2.4  # a second
    first_climb: float = 0.38  # the share of it that may go up or down
    acceleration: float = 0.5  # change of speed within a second
    level_motion: float = 0.17  # the share of it that goes up, down or into growth
    swerve: float = 0.42  # further change within a second, as a share of the speed

    # How the model follows the scene.
    usual_strain: float = 0.69  # of a filter that fits
    agility_rate: float = 2.7  # a second
    pan_scepticism: float = 5.4  # how many tracks' worth of disagreement halves a common shift

    # Matching.
    margin: float = 1.9  # deviations of the predicted position
    confident: float = 0.63  # a box with less confidence is weak
    doubt_cost: float = 0.087  # of any match, a track without an ID, another label, a wide margin
    cover_cost: float = 0.43  # for the overlap of a track without an ID with another's box
    weak_box_cost: float = 0.76  # for each unit of confidence that it lacks
    confidence_change_cost: float = 0.6
    height_change_cost: float = 0.75  # for the logarithm of the ratio

    # Evidence.
    convincing: float = 0.79  # the confidence at which one box is enough
    clutter_weight: float = 0.61  # how much more it takes if all new tracks fail than if none does
    steepness: float = 9.3  # the power of confidence that a box is worth

    box_share: float = 0.55  # of the detection in the reported box; the filter alone lags behind
    agile_box_share: float = 0.3  # more of it for each unit of agility
