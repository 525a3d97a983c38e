"""One time for sources that are late, silent, on a wrong clock, or played in a loop."""

from collections.abc import Hashable, Mapping

from mot_ros.core.clock import DEFAULT_PERIOD, has_restarted, is_unset
from mot_ros.core.lru import LruCache
from mot_ros.world.sources import Source

_SURELY_A_LOOP = 5.0  # seconds; no message is this late
_MOST_REPEATS = 10  # of a stamp; a simulator's clock may tick more slowly than its camera


class Timeline:
    """The world's time is the newest stamp. One source cannot drag it away from the others.

    It jumps when most of the working sources do, or when only those that jumped go on.
    """

    def __init__(self) -> None:
        self.now = 0.0
        self._first_stamps = LruCache[Hashable, float]()  # by source, since the last `move_to`
        self._repeats = LruCache[Hashable, tuple[float | None, int]]()  # a stamp, and how often

    def hear(self, name: Hashable, given_stamp: float | None, stamp: float) -> None:
        """Note a message, whether or not it will be accepted."""
        self._first_stamps.use(name, lambda: stamp)
        last, count = self._repeats.get(name, (None, 0))
        is_repeated = given_stamp is not None and given_stamp == last
        self._repeats.put(name, (given_stamp, count + 1 if is_repeated else 0))

    def move_to(self, stamp: float) -> None:
        """A message has been accepted."""
        self.now = stamp
        self._first_stamps.clear()

    def stamp_for(self, stamp: float | None, source: Source | None) -> float:
        """The stamp, or one for a message that has none. A bag may start at zero, but only once."""
        is_stuck = stamp == 0 and source is not None and source.given_stamp == 0
        if stamp is None or is_stuck or is_unset(stamp, self.now):
            return self.now + DEFAULT_PERIOD * (source is not None and source.stamp == self.now)
        return stamp

    def refusal(
        self, name: Hashable, stamp: float, sources: Mapping[Hashable, Source], max_delay: float
    ) -> str:
        """Why the message that was just heard must be left out, if it must."""
        if self._repeats[name][1] > _MOST_REPEATS:
            return (
                f'its stamps stand still at {self._repeats[name][0]:.3f}, so nothing would ever be '
                'forgotten; have its source stamp them, and check use_sim_time'
            )
        working = {key: s for key, s in sources.items() if not s.is_silent(self.now, max_delay)}
        others, step = [s for key, s in working.items() if key != name], stamp - self.now
        # A stamp that would leave all the others behind is ahead of their clock.
        patience = max_delay if step > max_delay else 2 * max_delay
        is_ahead = bool(others) and all(source.is_silent(stamp, patience) for source in others)
        if not is_ahead and not (working and has_restarted(step, max_delay)):
            return ''
        insisted_for = abs(stamp - self._first_stamps[name])
        if others:
            has_majority = 2 * len(working.keys() & self._first_stamps.keys()) > len(working)
            is_followed = has_majority or insisted_for > max_delay
        else:
            is_followed = insisted_for > 0 or abs(step) > _SURELY_A_LOOP
        advice = 'check its clock and use_sim_time, or raise max_delay'
        return '' if is_followed else f"its stamp is {step:+.1f} s from the world's time; {advice}"
