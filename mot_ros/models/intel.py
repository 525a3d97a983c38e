"""What ONNX Runtime's OpenVINO provider needs for Intel's CPUs, GPUs and NPUs.

scripts/install imports this before any package is there, so it uses only the standard library.
"""

import json

from mot_ros.models.cpu import has_bfloat16

REQUIREMENT = 'onnxruntime-openvino>=1.23,<1.25'  # earlier ones take load_config only as a file
DRIVERS = (
    "a GPU needs Intel's OpenCL driver (intel-opencl-icd), an NPU needs its Level Zero driver, "
    'and both need a user in the group render'
)
# Not AUTO, HETERO or MULTI, which would hide where the network runs.
DEVICE_TYPES = r'CPU|GPU(\.\d+)?|NPU'

_HINTS = {'float32': 'f32', 'float16': 'f16', 'bfloat16': 'bf16'}


def precision(device_type: str, may_halve: bool) -> str:
    if device_type == 'CPU':
        return 'bfloat16' if may_halve and has_bfloat16() else 'float32'
    return 'float16' if may_halve or device_type == 'NPU' else 'float32'


def options(device_type: str, may_halve: bool, threads: int) -> dict[str, str]:
    properties = {'INFERENCE_PRECISION_HINT': _HINTS[precision(device_type, may_halve)]}
    if device_type == 'CPU':
        # Every network of every node would otherwise be pinned to the same first cores.
        properties |= {'INFERENCE_NUM_THREADS': str(threads), 'ENABLE_CPU_PINNING': 'NO'}
    return {'device_type': device_type, 'load_config': json.dumps({device_type[:3]: properties})}
