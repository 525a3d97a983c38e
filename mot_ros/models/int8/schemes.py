"""What each kind of device needs of the integers."""

from dataclasses import dataclass, field

from mot_ros.models.devices import OPENVINO, TENSORRT


class Unsuitable(Exception):
    """This model cannot have an 8-bit version, however often that is tried. The text says why."""


@dataclass(frozen=True)
class Scheme:
    """Its repr is part of the names in users' caches."""

    weight_limit: int
    symmetric: bool = False  # signed, and without zero points
    # TensorRT and OpenVINO choose for themselves what else to compute in 8 bits.
    convolutions_only: bool = field(default=False, repr=False)


FULL_RANGE = Scheme(127)
PORTABLE = Scheme(63)  # on x86 without VNNI, the sums of larger weights overflow


def scheme_for(provider: str, has_dot_product: bool = False) -> Scheme:
    if provider == TENSORRT:
        return Scheme(127, symmetric=True, convolutions_only=True)
    # OpenVINO 2025.4 gets symmetric activations wrong on a CPU.
    limit = (FULL_RANGE if has_dot_product else PORTABLE).weight_limit
    return Scheme(limit, convolutions_only=provider == OPENVINO)
