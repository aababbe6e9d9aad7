from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

from cureapp.core.caching import cached_property


def test_two_objects_compute_at_once_and_each_only_once():
    both = Barrier(2, timeout=10)

    class Slow:
        @cached_property
        def place(self):
            return both.wait()

    objects = [Slow(), Slow()]
    with ThreadPoolExecutor(2) as pool:
        places = list(pool.map(lambda each: each.place, objects))
    assert sorted(places) == [0, 1] and [each.place for each in objects] == places
