"""What this machine's CPU is, and what it can do."""

import os
import platform
import re
from functools import cache
from pathlib import Path


def usable_cores() -> int:
    """The physical cores within the process's affinity."""
    if not hasattr(os, 'sched_getaffinity'):
        return os.cpu_count() or 1
    cpus = os.sched_getaffinity(0)
    siblings = '/sys/devices/system/cpu/cpu{}/topology/thread_siblings_list'
    try:
        return len({Path(siblings.format(cpu)).read_text() for cpu in cpus})
    except OSError:
        return len(cpus)


def cpu_name() -> str:
    return _cpu_info('model name') or platform.machine()


def has_int8_dot_product() -> bool:
    """Whether it has VNNI, or ARM's equal, whose sums of 8-bit products cannot overflow."""
    return _has_any('avx512_vnni', 'avx_vnni', 'asimddp')


def has_bfloat16() -> bool:
    return _has_any('avx512_bf16', 'amx_bf16')


def _has_any(*flags: str) -> bool:
    return not set(flags).isdisjoint(_cpu_info('flags|Features').split())


@cache
def _cpu_info(field: str) -> str:
    try:
        found = re.search(rf'^(?:{field})\s*: (.*)', Path('/proc/cpuinfo').read_text(), re.M)
    except OSError:
        return ''
    return found[1] if found else ''
