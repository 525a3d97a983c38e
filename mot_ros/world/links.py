"""Which object each of a source's tracks belongs to, also when a track returns after a gap."""

import itertools

import numpy as np

from mot_ros.core.objects import Sightings
from mot_ros.core.types import Array
from mot_ros.world import tuning
from mot_ros.world.sources import Link, Source
from mot_ros.world.table import ObjectTable


def linked_rows(table: ObjectTable, seen: Sightings, source: Source) -> Array:
    """For each sighting, its track's object, or -1. An object that was forgotten is added again."""
    linked, links = np.full(len(seen), -1), map(source.links.get, seen.track_ids.tolist())
    known = sorted((link.first_seen, column, link) for column, link in enumerate(links) if link)
    rows = dict(zip(table.ids.tolist(), itertools.count())) if known else {}
    for _, column, link in known:
        row = rows.get(link.id)
        has_returned = source.stamp - link.last_seen > source.short_gap
        if has_returned and not _still_holds(link, row, table, seen[np.array([column])], source):
            source.links.pop(seen.track_ids[column], None)
            continue
        if row is None and link.id > 0:
            row = len(table)
            table.extend(
                ObjectTable.start(seen[np.array([column])], np.array([link.id]), source.stamp)
            )
        # Of two tracks that claim one object, the older has it.
        linked[column], rows[link.id] = -1 if row is None else row, -1
    return linked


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
