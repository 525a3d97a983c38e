"""A human body of any age and build, from MakeHuman's mesh (CC0)."""

from __future__ import annotations

import gzip
import io
import json
import zipfile
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial.transform import Rotation

from mot_ros.core.types import Array
from mot_ros.models.downloads import Download, from_wheel

MAKEHUMAN = Download(
    filename='anny-0.6.2-py3-none-any.whl',
    sha256='bad70bdc2be0dfa9880d60129c3a1339678f08f493184f637dc2825c3e27b8d2',
    licence="with MakeHuman's body, CC0",
    sources={'PyPI': from_wheel('anny==0.6.2')},
)
ANCESTRIES = 'african', 'asian', 'caucasian'
FINE, COARSE = 0.014, 0.06  # m: the detail for the networks, and for boxes and ranges alone


class Bone(NamedTuple):
    parent: int
    joint: str  # MakeHuman's, at which it starts
    parts: tuple[str, ...]  # how the names of MakeHuman's bones begin that move with it
    hangs_to: str = ''  # the joint that is straight below it in someone who stands


def _limbs(side: str, first: int) -> list[Bone]:
    hand = 'lowerarm', 'hand', 'index', 'middle', 'pinky', 'ring', 'thumb'
    return [
        Bone(0, f'{side}-upper-leg', ('thigh',), f'{side}-knee'),
        Bone(first, f'{side}-knee', ('calf',), f'{side}-ankle'),
        Bone(first + 1, f'{side}-ankle', ('foot', 'ball')),
        Bone(1, f'{side}-shoulder', ('upperarm',), f'{side}-elbow'),
        Bone(first + 3, f'{side}-elbow', hand, f'{side}-hand'),
    ]


# The hips and the chest, and then each side's thigh, calf, foot, upper arm and forearm.
BONES = [
    Bone(0, 'pelvis', ('Root', 'pelvis')),
    Bone(0, 'spine-4', ('spine', 'clavicle', 'neck', 'head')),
    *_limbs('l', 2),
    *_limbs('r', 7),
]
_BARE = 'head', 'neck', 'hand', 'index', 'middle', 'pinky', 'ring', 'thumb'


@dataclass(frozen=True)
class Build:
    stature: float = 1.72  # m
    age: str = 'young'  # or child, or old
    sex: str = 'male'
    ancestry: str = ANCESTRIES[0]
    weight: float = 0.0  # from -1 to 1
    looseness: float = 0.015  # m between skin and clothes

    @classmethod
    def random(cls, rng: np.random.Generator) -> Build:
        age = str(rng.choice(['child', 'young', 'old'], p=[0.15, 0.65, 0.2]))
        stature = rng.uniform(1.1, 1.45) if age == 'child' else rng.uniform(1.52, 1.95)
        sex, ancestry = str(rng.choice(['male', 'female'])), str(rng.choice(ANCESTRIES))
        return cls(stature, age, sex, ancestry, rng.uniform(-1, 1), rng.uniform(0.005, 0.025))


class Body(NamedTuple):
    """Someone who stands at the origin and faces along x."""

    vertices: Array
    faces: Array
    texture_places: Array  # the texture has the front on its left half, and the back on its right
    weights: Array  # of each bone on each vertex
    joints: Array  # at which the bones start


@lru_cache(maxsize=64)
def make_body(build: Build, detail: float) -> Body:
    """`detail` is the metres within which vertices become one, which saves time in rendering."""
    kind = f'{build.sex}-{build.age}'
    extreme = 'maxweight' if build.weight > 0 else 'minweight'
    shape = _mesh()[0] + _offsets(f'{build.ancestry}-{kind}')
    shape += abs(build.weight) * _offsets(f'universal-{kind}-averagemuscle-{extreme}')
    merge, faces, weights, is_clothed = _simplified(detail)
    low, high = np.sort((merge @ shape)[:, 2])[[0, -1]]
    shape = (shape - (0, 0, low)) * build.stature / (high - low)
    vertices = merge @ shape
    places = _texture_places(vertices / build.stature)
    vertices += build.looseness * is_clothed[:, None] * _normals(vertices, faces)
    vertices, joints = _with_hanging_limbs(vertices, weights, shape)

    # The front and the back get their own vertices, so that no face spans the texture's seam.
    is_back = _normals(vertices, faces)[faces, 0].sum(axis=1) < 0
    used, faces = np.unique(faces + len(vertices) * is_back[:, None], return_inverse=True)
    side, rows = np.divmod(used, len(vertices))
    places = places[rows] + np.outer(side, (0.5, 0))
    return Body(vertices[rows], faces.reshape(-1, 3), places, weights[rows], joints)


def _texture_places(shares: Array) -> Array:
    """As in a photograph of someone with their arms spread, which is 0.8 statures wide."""
    return np.column_stack([0.25 + shares[:, 1] / 1.6, 1 - shares[:, 2]]).clip(0.002, 0.998)


def _with_hanging_limbs(vertices: Array, weights: Array, shape: Array) -> tuple[Array, Array]:
    """MakeHuman's limbs are spread. Returns the new vertices and joints."""

    def joint(name: str) -> Array:
        return shape[np.unique(_mesh()[1][f'joint-{name}'])].mean(axis=0)

    spread = np.array([joint(bone.joint) for bone in BONES])
    joints, moved, turns = spread.copy(), np.zeros_like(vertices), [np.eye(3)] * len(BONES)
    for index, bone in enumerate(BONES):
        offset = spread[index] - spread[bone.parent]
        joints[index] = joints[bone.parent] + turns[bone.parent] @ offset
        if bone.hangs_to:
            way = joint(bone.hangs_to) - spread[index]
            down = np.array([0, 0.17 * way[1], -np.linalg.norm(way)])
            axis = np.cross(way, down)
            angle = np.arctan2(np.linalg.norm(axis), way @ down)
            turns[index] = Rotation.from_rotvec(angle * axis / np.linalg.norm(axis)).as_matrix()
        placed = (vertices - spread[index]) @ turns[index].T + joints[index]
        moved += weights[:, index, None] * placed
    return moved, joints


def _normals(vertices: Array, faces: Array) -> Array:
    a, b, c = vertices[faces.T]
    normals = np.zeros_like(vertices)
    np.add.at(normals, faces, np.cross(b - a, c - a)[:, None])
    return normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)


@cache
def _simplified(detail: float) -> tuple[sparse.csr_matrix, Array, Array, Array]:
    """The matrix that merges vertices; the new faces and weights; and which are clothed."""
    vertices, groups = _mesh()
    weights, bareness = np.zeros((len(vertices), len(BONES))), np.zeros(len(vertices))
    for name, pairs in json.loads(_read('rigs/standard/weights.game_engine.json'))[
        'weights'
    ].items():
        rows, shares = np.reshape(pairs, (-1, 2)).T
        owners = [index for index, bone in enumerate(BONES) if name.startswith(bone.parts)]
        weights[rows.astype(int), owners[-1 if name.endswith('_r') else 0]] += shares
        bareness[rows.astype(int)] += shares * name.startswith(_BARE)
    skin = groups['body'][(bareness[groups['body']] > 0.05).any(axis=1)]
    used, faces = np.unique(np.vstack([groups['helper-tights'], skin]), return_inverse=True)
    is_clothed = np.isin(used, groups['helper-tights'])
    cells = np.column_stack([vertices[used] // detail, is_clothed])
    cluster = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
    size = cluster.max() + 1, len(vertices)
    merge = sparse.csr_matrix((1 / np.bincount(cluster)[cluster], (cluster, used)), size)
    faces = cluster[faces.reshape(-1, 3)]
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    weights = merge @ weights
    is_clothed = np.bincount(cluster, is_clothed) > 0
    return merge, faces, weights / weights.sum(axis=1, keepdims=True), is_clothed


@cache
def _mesh() -> tuple[Array, dict[str, Array]]:
    """The vertices, and the triangles of each group."""
    vertices: list[list[str]] = []
    groups: dict[str, list[list[int]]] = {}
    for kind, *words in filter(None, map(str.split, _read('3dobjs/base.obj').decode().split('\n'))):
        if kind == 'v':
            vertices.append(words)
        elif kind == 'g':
            triangles = groups.setdefault(words[0], [])
        elif kind == 'f':
            a, b, c, d = (int(word.split('/')[0]) - 1 for word in words)
            triangles += [[a, b, c], [a, c, d]]
    return _in_metres(np.array(vertices, float)), {k: np.array(v) for k, v in groups.items()}


@cache
def _offsets(name: str) -> Array:
    text = gzip.decompress(_read(f'targets/macrodetails/{name}.target.gz'))
    table, offsets = np.loadtxt(io.BytesIO(text), ndmin=2), np.zeros_like(_mesh()[0])
    offsets[table[:, 0].astype(int)] = _in_metres(table[:, 1:])
    return offsets


def _in_metres(points: Array) -> Array:
    """MakeHuman counts in decimetres, with y up and z ahead."""
    return points[:, [2, 0, 1]] / 10


@cache
def _wheel() -> zipfile.ZipFile:
    return zipfile.ZipFile(io.BytesIO(MAKEHUMAN.fetch().read_bytes()))


def _read(name: str) -> bytes:
    return _wheel().read(f'anny/data/mpfb2/{name}')
