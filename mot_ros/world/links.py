"""Which object each of a source's tracks belongs to, also when a track returns or slips."""

import itertools

import numpy as np

from mot_ros.core.objects import Sightings
from mot_ros.core.types import Array
from mot_ros.world import tuning
from mot_ros.world.sources import Link, Source
from mot_ros.world.table import ObjectTable

_LEAST_SLIP = 0.8  # m
_SAME_HEIGHT = 0.2  # of the log; a box that is put at a wrong distance changes its size in metres


def linked_rows(table: ObjectTable, seen: Sightings, source: Source) -> Array:
    """For each sighting, its track's object, or -1. An object that was forgotten is added again."""
    linked, links = np.full(len(seen), -1), map(source.links.get, seen.track_ids.tolist())
    known = sorted((link.first_seen, column, link) for column, link in enumerate(links) if link)
    rows = dict(zip(table.ids.tolist(), itertools.count())) if known else {}
    for _, column, link in known:
        if link.slipped_from and not _fits(table, rows.get(link.id, -1), seen, column, source):
            link = link._replace(id=link.slipped_from, slipped_from=0)
            source.links.put(seen.track_ids[column], link)
        row = rows.get(link.id)
        has_returned = source.stamp - link.last_seen > source.short_gap
        if has_returned and not _still_holds(link, row, table, _one(seen, column), source):
            source.links.pop(seen.track_ids[column], None)
            continue
        if row is None and link.id > 0:
            row = len(table)
            table.extend(ObjectTable.start(_one(seen, column), np.array([link.id]), source.stamp))
        # Of two tracks that claim one object, the older has it.
        linked[column], rows[link.id] = -1 if row is None else row, -1
    for column in _slipped(table, seen, source, linked):
        link, linked[column] = source.links[seen.track_ids[column]], -1
        source.links.put(seen.track_ids[column], link._replace(slipped_from=link.id))
    return linked


def _one(seen: Sightings, column: int) -> Sightings:
    return seen[np.array([column])]


def _slipped(table: ObjectTable, seen: Sightings, source: Source, linked: Array) -> list[int]:
    """The sightings whose track has gone over to someone else, and left its object behind."""
    columns = (linked >= 0).nonzero()[0]
    leaps = seen.positions[columns] - table.last_positions[linked[columns]]
    slipped = []
    for column in columns[np.hypot(leaps[:, 0], leaps[:, 1]) > _LEAST_SLIP].tolist():
        row = linked[column]
        is_steady = table.seen_by[row] == source.bit and table.ids[row] > 0
        is_steady &= table.last_seen[row] - table.first_seen[row] >= tuning.SETTLING_TIME
        if not (is_steady and table.is_measured[row] and seen.measured[column]):
            continue
        heights = table.sizes[row, 2], seen.sizes[column, 2]
        if all(heights) and abs(np.log(np.divide(*heights))) > _SAME_HEIGHT:
            continue
        is_renamed = _is_renamed(table, row, seen, column, source)
        if not is_renamed and not _fits(table, row, seen, column, source):
            slipped.append(column)
    return slipped


def _is_renamed(table: ObjectTable, row: int, seen: Sightings, column: int, source: Source) -> bool:
    """Whether the tracker has moved the ID on purpose, from one of its tracks to another."""
    left = np.linalg.norm(seen.positions[seen.is_tracked] - table.last_positions[row], axis=1)
    if (left < _LEAST_SLIP / 2).any():  # another track goes on in its place at once
        return True
    tracked = table.last_positions[table.seen_by & table.tracked_by & source.bit != 0]
    has_taken_over = (np.linalg.norm(tracked - seen.positions[column], axis=1) < _LEAST_SLIP).any()
    return bool(has_taken_over and source.links[seen.track_ids[column]].has_returned)


def _fits(table: ObjectTable, row: int, seen: Sightings, column: int, source: Source) -> bool:
    if row < 0:
        return False
    rows = np.array([row])
    innovations = table.compare(rows, _one(seen, column), source.stamp)[1]
    return not innovations.has_leapt(source.stamp - table.last_seen[rows], table.sizes[rows])[0]


def _still_holds(
    link: Link, row: int | None, table: ObjectTable, sighting: Sightings, source: Source
) -> bool:
    """A tracker knows best who has come back, but the world knows where things stand."""
    if row == -1 or (row is None and link.class_id != sighting.class_ids[0]):
        return False
    if row is None or table.may_leave(np.array([row]))[0]:
        return True
    every = np.arange(len(table))
    costs = table.compare(every, sighting[0 * every], source.stamp)[1].costs.min(axis=1)
    fits_another = costs.min() < min(tuning.NEW_OBJECT_COST, costs[row] - tuning.OTHER_TRACK_COST)
    return not fits_another
