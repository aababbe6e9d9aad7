"""For how many each patient stands, where those who had the event before they could enter were never seen."""

import numpy as np

from cureapp.core.stats.arrays import Floats, relative_ranks
from cureapp.core.stats.cox import WeightingCox
from cureapp.core.stats.design_matrix import Design
from cureapp.core.stats.kaplan_meier import Timeline, tail_sums

MOST_STOOD_FOR = 20
STEPS = 50


class EntryModel:
    """An unweighted Cox model of the event in a group with late entry."""

    def __init__(self, timeline: Timeline, design: Design) -> None:
        self._cox = WeightingCox(design, timeline, design.width - 1)
        self._timeline = timeline
        self._everyone = np.ones((1, len(timeline.time)))

    def stands_for(self, counts: Floats) -> Floats:
        """1/P(event-free at their own entry) for each patient, by the model refitted to each row."""
        cox = self._cox
        is_everyone = len(counts) == 1 and (counts == 1).all()
        risks = cox.relative_risk(cox.coefficients if is_everyone else cox.refitted(counts))
        at_entry = cox.at_entry(cox.baseline(risks, cox.deaths(counts), counts))
        assert at_entry is not None
        return np.exp(np.minimum(at_entry * risks, np.log(MOST_STOOD_FOR)))

    def link_to_prognosis(self) -> float:
        """The z score of the correlation between entry and predicted risk, among all for whom the patients stand."""
        assert self._timeline.entry is not None
        stands_for = self.stands_for(self._everyone)[0]
        risks = self._cox.relative_risk(self._cox.coefficients)[0]
        centred = [
            each - np.average(each, weights=stands_for) for each in map(relative_ranks, (risks, self._timeline.entry))
        ]
        products = stands_for * centred[0] * centred[1]
        return float(products.sum() / max(np.linalg.norm(products), 1e-9))

    def bias(self, weights: Floats, horizon: float) -> float:
        """By the model, how far the weighted curve is too high because some kinds of patient enter before others."""
        timeline = self._timeline
        assert timeline.entry is not None
        cox = self._cox
        risks = cox.relative_risk(cox.coefficients)
        baseline = cox.baseline(risks, cox.deaths(self._everyone), self._everyone)[0]
        event_times = np.unique(timeline.event_times)
        times = np.linspace(0, horizon, STEPS + 1)
        hazards = baseline[np.searchsorted(event_times, times, side="right")]
        everyone = weights * self.stands_for(self._everyone)[0]
        event_free = everyone
        seen = 1.0
        for time, hazard in zip((times[:-1] + times[1:]) / 2, hazards[1:], strict=True):
            before, event_free = event_free, everyone * np.exp(-hazard * risks[0])
            entered = timeline.entry < time
            if before[entered].sum() > 0:
                seen *= event_free[entered].sum() / before[entered].sum()
        return float(seen - event_free.sum() / everyone.sum())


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
