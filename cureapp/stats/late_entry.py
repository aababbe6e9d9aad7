"""For how many each patient stands, where those who had the event before they could enter were never seen."""

import numpy as np

from cureapp.arrays import Floats
from cureapp.stats.cox import WeightingCox
from cureapp.stats.design_matrix import Design
from cureapp.stats.kaplan_meier import Timeline, tail_sums

MOST_STOOD_FOR = 20


class EntryModel:
    """An unweighted Cox model of the event in a group with late entry."""

    def __init__(self, timeline: Timeline, design: Design) -> None:
        self._cox = WeightingCox(design, timeline, design.width - 1)

    def stands_for(self, counts: Floats) -> Floats:
        """1/P(event-free at their own entry) for each patient, by the model refitted to each row."""
        cox = self._cox
        is_everyone = len(counts) == 1 and (counts == 1).all()
        risks = cox.relative_risk(cox.coefficients if is_everyone else cox.refitted(counts))
        at_entry = cox.at_entry(cox.baseline(risks, cox.deaths(counts), counts))
        assert at_entry is not None
        return np.exp(np.minimum(at_entry * risks, np.log(MOST_STOOD_FOR)))


def net_events(timeline: Timeline, horizon: float) -> Floats:
    """How much each patient raises the cumulative hazard at the horizon, to first order.

    Where pseudo-values do not hold, this still tells who moves the rate most.
    """
    times = timeline.event_times[timeline.event_times <= horizon]
    at_risk = timeline.at_risk(times)
    own = np.zeros(len(timeline.time))
    own[timeline.event_places[: len(times)]] = 1 / at_risk
    later = tail_sums(1 / at_risk**2)
    assert timeline.entry is not None
    from_entry, from_the_end = (
        later[np.searchsorted(times, each, "right")] for each in (timeline.entry, timeline.time)
    )
    return own - (from_entry - from_the_end)
