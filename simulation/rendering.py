"""A scene as a MuJoCo model, and its pictures: colour, and depth with the owner of each pixel."""

from __future__ import annotations

import ctypes.util
import logging
import os
import struct
from functools import cache
from typing import Any

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from mot_ros.core.errors import InputError
from mot_ros.core.geometry import Pose
from mot_ros.core.types import Array
from simulation.body import BONES, Body, make_body
from simulation.clothes import paint
from simulation.people import Person
from simulation.room import Floor, Room

NOBODY = -1  # the owner of the building's pixels
_NEAR, _FAR = 0.05, 80.0  # m
_LARGEST = 640, 480
_FLOOR_SIDE = 100.0  # m


@cache
def load_mujoco() -> Any:
    """With a current OpenGL context. Unless MUJOCO_GL says otherwise, that needs no screen."""
    if os.environ.setdefault('MUJOCO_GL', 'osmesa') == 'osmesa':
        if not ctypes.util.find_library('OSMesa'):
            raise InputError('the simulation renders with OSMesa: sudo apt install libosmesa6')
        os.environ.setdefault('LP_NUM_THREADS', '0')  # for such small pictures, threads only cost
    logging.getLogger('OpenGL').setLevel(logging.WARNING)  # it announces an optional module
    try:
        import mujoco
    except ImportError as error:
        raise InputError(f'the simulation needs MuJoCo ({error}); use scripts/run') from None
    load_mujoco.context = context = mujoco.GLContext(*_LARGEST)  # type: ignore[attr-defined]
    context.make_current()
    return mujoco


class Renderer:
    """Owners are numbered through the people, and then through the room's things."""

    def __init__(self, room: Room, people: list[Person], seed: int, detail: float) -> None:
        self._mujoco = mujoco = load_mujoco()
        self._people, self._floor = people, room.floor
        self._bodies = [make_body(person.build, detail) for person in people]
        text, files = _describe(room, people, self._bodies, np.random.default_rng(seed))
        self._model = model = mujoco.MjModel.from_xml_string(text, files)
        self._data, self._scene = mujoco.MjData(model), mujoco.MjvScene(model, 1000)
        self._context = mujoco.MjrContext(model, mujoco.mjtFontScale.mjFONTSCALE_50)
        mujoco.mjr_setBuffer(mujoco.mjtFramebuffer.mjFB_OFFSCREEN, self._context)
        self._options, self._camera = mujoco.MjvOption(), mujoco.MjvCamera()
        self.update()
        self._owners = np.full(self._scene.ngeom + 1, NOBODY)  # by the colour of a segment
        for geom in self._scene.geoms[: self._scene.ngeom]:
            is_skin = geom.objtype == mujoco.mjtObj.mjOBJ_SKIN
            self._owners[geom.segid + 1] = geom.objid if is_skin else model.geom_user[geom.objid, 0]

    def close(self) -> None:
        self._context.free()

    def update(self, shades: Array | None = None) -> None:
        """Take the people's latest places. `shades` is the share of the light that each gets."""
        mujoco, data = self._mujoco, self._data
        for index, (person, body) in enumerate(zip(self._people, self._bodies, strict=True)):
            rows = slice(index * len(BONES), (index + 1) * len(BONES))
            data.mocap_pos[rows], data.mocap_quat[rows] = person.bones(body, self._floor)
        if shades is not None:
            self._model.mat_rgba[: len(shades), :3] = shades[:, None]
        mujoco.mj_kinematics(self._model, data)
        mujoco.mj_camlight(self._model, data)
        everything = mujoco.mjtCatBit.mjCAT_ALL
        mujoco.mjv_updateScene(
            self._model, data, self._options, None, self._camera, everything, self._scene
        )

    def colours(self, pose: Pose, focal_length: float, size: tuple[int, int]) -> Array:
        """An RGB picture from the optical frame `pose`."""
        return self._render(pose, focal_length, size, False)[0]

    def depths(self, pose: Pose, focal_length: float, size: tuple[int, int]) -> tuple[Array, Array]:
        """In metres, with infinity where nothing is; and each pixel's owner."""
        segments, stored = self._render(pose, focal_length, size, True)
        with np.errstate(divide='ignore'):
            metres = _NEAR / (_NEAR / _FAR + stored * (1 - _NEAR / _FAR))
        metres[stored == 0] = np.inf
        return metres, self._owners[segments[..., 0] + 256 * segments[..., 1].astype(int)]

    def _render(
        self, pose: Pose, focal_length: float, size: tuple[int, int], is_segmented: bool
    ) -> tuple[Array, Array]:
        mujoco, (width, height) = self._mujoco, size
        for eye in self._scene.camera:
            eye.pos, eye.forward, eye.up = (
                pose.translation,
                pose.rotation[:, 2],
                -pose.rotation[:, 1],
            )
            eye.frustum_near, eye.frustum_far = _NEAR, _FAR
            eye.frustum_top = _NEAR * height / 2 / focal_length
            eye.frustum_bottom, eye.frustum_center, eye.frustum_width = -eye.frustum_top, 0, 0
        flags, kinds = self._scene.flags, mujoco.mjtRndFlag
        flags[kinds.mjRND_SEGMENT] = flags[kinds.mjRND_IDCOLOR] = is_segmented
        flags[kinds.mjRND_SHADOW] = flags[kinds.mjRND_REFLECTION] = flags[kinds.mjRND_SKYBOX] = 0
        window = mujoco.MjrRect(0, 0, width, height)
        rgb, depth = np.empty((height, width, 3), np.uint8), np.empty((height, width), np.float32)
        self._context.readDepthMap = mujoco.mjtDepthMap.mjDEPTH_ZEROFAR
        mujoco.mjr_render(window, self._scene, self._context)
        mujoco.mjr_readPixels(rgb, depth if is_segmented else None, window, self._context)
        return rgb[::-1], depth[::-1]


def _describe(
    room: Room, people: list[Person], bodies: list[Body], rng: np.random.Generator
) -> tuple[str, dict[str, bytes]]:
    """The model's XML, and the files that it names."""
    files, assets, world = {}, [], _floor_boxes(room.floor)
    textures = [*(paint(person.outfit) for person in people), _tiles(rng)]
    for index, rgb in enumerate(textures):
        name = 'floor' if index == len(people) else f'person{index}'
        files[f'{name}.png'] = cv2.imencode('.png', rgb[..., ::-1])[1].tobytes()
        repeat = 'texuniform="true" texrepeat="0.7 0.7"' * (name == 'floor')
        assets.append(f'<texture name="{name}" type="2d" file="{name}.png"/>')
        assets.append(f'<material name="{name}" texture="{name}" specular="0.05" {repeat}/>')
    for index, body in enumerate(bodies):
        files[f'person{index}.skn'] = _skin_file(body, index)
        assets.append(f'<skin file="person{index}.skn" material="person{index}"/>')
        world += [f'<body name="bone{index}_{n}" mocap="true"/>' for n in range(len(BONES))]
    for owner, thing in enumerate(room.things, len(people)):
        for centre, size, yaw, colour in thing.blocks:
            looks = f'rgba="{_words(colour)} 1" user="{owner if thing.name else NOBODY}"'
            world.append(_box(centre, size, (0, 0, yaw), looks))
    for azimuth in rng.uniform(0, 2 * np.pi) + np.array([0, 2.6]):
        rays, strength = (
            (np.cos(azimuth), np.sin(azimuth), -rng.uniform(0.5, 1.5)),
            rng.uniform(0.2, 0.5),
        )
        world.append(
            f'<light directional="true" dir="{_words(rays)}" diffuse="{_words([strength] * 3)}"/>'
        )
    text = f"""<mujoco><compiler angle="radian"/><size nuser_geom="1"/>
      <visual>
        <global offwidth="{_LARGEST[0]}" offheight="{_LARGEST[1]}"/>
        <quality offsamples="0" shadowsize="0" numquads="1"/>
        <headlight ambient="0.5 0.5 0.5" diffuse="0 0 0" specular="0 0 0"/>
      </visual>
      <asset>{''.join(assets)}</asset><worldbody>{''.join(world)}</worldbody></mujoco>"""
    return text, files


def _floor_boxes(floor: Floor) -> list[str]:
    start, end = floor.ramp_start, floor.ramp_start + floor.ramp_length
    boxes = []
    for first, last in (
        (start - _FLOOR_SIDE / 2, start),
        (start, end),
        (end, end + _FLOOR_SIDE / 2),
    ):
        rise = floor.height(last) - floor.height(first)
        angles = 0, -np.arctan2(rise, last - first), 0
        top = np.array([(first + last) / 2, 0, floor.height(first) + rise / 2])
        centre = top - Rotation.from_euler('xyz', angles).apply([0, 0, 0.05])
        size = np.array([np.hypot(last - first, rise), _FLOOR_SIDE, 0.1])
        boxes.append(_box(centre, size, angles, f'material="floor" user="{NOBODY}"'))
    return boxes


def _box(centre: Array, size: Array, angles: tuple[float, ...], looks: str) -> str:
    shape = f'pos="{_words(centre)}" size="{_words(size / 2)}" euler="{_words(angles)}"'
    return f'<geom type="box" contype="0" conaffinity="0" {shape} {looks}/>'


def _tiles(rng: np.random.Generator) -> Array:
    count = rng.choice([2, 4, 8])
    tiles = np.kron(rng.normal(1, 0.07, (count, count)), np.ones((128 // count, 128 // count)))
    colour = rng.uniform(70, 190) + rng.uniform(-15, 15, 3)
    return (
        ((tiles * rng.normal(1, 0.04, tiles.shape))[..., None] * colour)
        .clip(0, 255)
        .astype(np.uint8)
    )


def _skin_file(body: Body, person: int) -> bytes:
    """In MuJoCo's SKN format."""
    count = len(body.vertices)
    parts = [struct.pack('4i', count, count, len(body.faces), len(BONES))]
    parts += [body.vertices.astype('f4'), body.texture_places.astype('f4'), body.faces.astype('i4')]
    for index, joint in enumerate(body.joints):
        rows = (body.weights[:, index] > 0.01).nonzero()[0]
        name = f'bone{person}_{index}'.encode()
        parts.append(struct.pack('40s7fi', name, *joint, 1, 0, 0, 0, len(rows)))
        parts += [rows.astype('i4'), body.weights[rows, index].astype('f4')]
    return b''.join(map(bytes, parts))


def _words(numbers: Any) -> str:
    return ' '.join(f'{number:.6f}' for number in numbers)
