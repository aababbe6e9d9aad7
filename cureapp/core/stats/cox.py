"""Cox regression with Breslow's ties and baseline, for many rows at once. lifelines has Efron's only.

With late entry, such a model also says for how many each patient stands: those who had the event before they could
enter were never seen.
"""

import numpy as np

from cureapp.core.caching import cached_property
from cureapp.core.stats.arrays import Floats, relative_ranks
from cureapp.core.stats.design_matrix import ALL, Design, Rows, dot
from cureapp.core.stats.kaplan_meier import ROUNDING, Timeline, tail_sums, tail_sums_at
from cureapp.core.stats.newton import GRADIENT_TOLERANCE, Derivatives, Solution, Status, minimise

PENALTY = 1.0  # times ½Σb², in SDs, for a fit that runs off
# A fit has run off if it takes more steps than this, or its next would move some patient's log hazard this far.
MOST_STEPS = 25
STILL_MOVING = 0.01
# A refit stops at this gradient, and then takes its last step. That is as good, in two thirds of the time.
REFIT_TOLERANCE = 3e-4
MANY_FOR_EACH_PREDICTOR = 50  # events

MOST_STOOD_FOR = 20
STEPS = 50


class Cox:
    """Coefficients have the design's width. The intercept, which the baseline absorbs, stays 0."""

    def __init__(self, design: Design, timeline: Timeline) -> None:
        self._design = design
        self._timeline = timeline
        self._event = timeline.event
        self._times = np.unique(timeline.event_times)
        self._starts = np.searchsorted(timeline.time, self._times)
        self._passed = np.searchsorted(self._times, timeline.time, side="right")
        self._missed = None if timeline.entry is None else np.searchsorted(self._times, timeline.entry, side="right")

    def fit(
        self,
        counts: Floats,
        exposure: Floats,
        start: Floats | None = None,
        tolerance: float = GRADIENT_TOLERANCE,
        penalty: float = 0,
        iterations: int = 100,
        information: Floats | None = None,
    ) -> Solution:
        """The coefficients that maximise the log partial likelihood, less `penalty` times ½Σb².

        `exposure` is each patient's weight in the risk sets: the counts, or less if perhaps cured. Rows that are much
        like one whose `information` is known can step by that, which saves working out their own.
        """
        start = np.zeros((len(counts), self._design.width)) if start is None else start
        events = counts * self._event
        scale = np.maximum(events.sum(axis=1, keepdims=True), 1)
        deaths = self._by_time(events) / scale
        observed = self._design.totals(events) / scale
        ridge = penalty / scale

        def objective(beta: Floats, rows: Rows) -> Derivatives:
            risk = exposure[rows] * self.relative_risk(beta)
            at_risk = self._at_risk(risk)
            expected = risk * self._while_at_risk(_accumulated(deaths[rows] / at_risk))
            gradient = self._design.totals(expected) - observed[rows] + ridge[rows] * beta
            gradient[:, 0] = 0
            value = dot(deaths[rows], np.log(at_risk)) + dot(beta, ridge[rows] * beta / 2 - observed[rows])

            def hessian() -> Floats:
                if information is not None:
                    return information / scale[rows, None]
                curvature = self._hessian(risk, at_risk, expected, deaths[rows])
                np.einsum("rii->ri", curvature)[:] += ridge[rows]
                return curvature

            return value, gradient, hessian

        return minimise(objective, start, tolerance=tolerance, iterations=iterations)

    def relative_risk(self, beta: Floats, design: Design | None = None) -> Floats:
        return np.exp(np.clip((design or self._design).combine(beta, ALL), -300, 300))

    def p_value(self, beta: Floats, freedom: int) -> float:
        """The likelihood-ratio test of one row of coefficients against none, with every patient once."""
        from scipy.special import chdtrc

        both = np.vstack([beta, np.zeros_like(beta)])
        with_them, without = self.log_likelihood(both, np.ones((2, len(self._event))))
        return float(chdtrc(freedom, max(2 * (with_them - without), 0)))

    def log_likelihood(self, beta: Floats, counts: Floats) -> Floats:
        events = counts * self._event
        risk = self.relative_risk(beta)
        return dot(events, np.log(risk)) - dot(self._by_time(events), np.log(self._at_risk(counts * risk)))

    def information(self, beta: Floats, counts: Floats, exposure: Floats) -> Floats:
        """The Hessian of minus the log partial likelihood."""
        risk = self.relative_risk(beta)
        deaths = self.deaths(counts)
        expected = exposure * self.cumulative_hazard(risk, deaths, exposure)
        return self._hessian(exposure * risk, self._at_risk(exposure * risk), expected, deaths)

    def cumulative_hazard(self, risk: Floats, deaths: Floats, exposure: Floats) -> Floats:
        """Each patient's over their time at risk, from their `relative_risk` and the rows' `deaths`."""
        return risk * self._while_at_risk(self.baseline(risk, deaths, exposure))

    def at_entry(self, baseline: Floats) -> Floats | None:
        """The `baseline` at each patient's entry. None if nobody entered late."""
        return None if self._missed is None else baseline.take(self._missed, axis=1)

    def _while_at_risk(self, baseline: Floats) -> Floats:
        at_the_end = baseline.take(self._passed, axis=1)
        at_entry = self.at_entry(baseline)
        return at_the_end if at_entry is None else at_the_end - at_entry

    def deaths(self, counts: Floats) -> Floats:
        """Each row's events at each event time."""
        return self._by_time(counts * self._event)

    def _hessian(self, risk: Floats, at_risk: Floats, expected: Floats, deaths: Floats) -> Floats:
        products = risk[:, None] * self._design.shared
        totals = tail_sums(self._by_time(products))[..., :-1] - self._timeline.waiting(products, self._times)
        means = totals / at_risk[:, None]
        hessian = self._design.gram(expected)
        hessian -= (means * deaths[:, None]) @ means.transpose(0, 2, 1)
        hessian[:, 0, 0] = 1
        return hessian

    def baseline(self, risk: Floats, deaths: Floats, exposure: Floats) -> Floats:
        """The cumulative baseline hazard before any event time and after each."""
        return _accumulated(deaths / self._at_risk(exposure * risk))

    def _by_time(self, values: Floats) -> Floats:
        """Sums from each event time up to the next."""
        return np.add.reduceat(values, self._starts, axis=-1) if len(self._starts) else values[..., :0]

    def _at_risk(self, risk: Floats) -> Floats:
        followed = tail_sums_at(risk, self._starts)
        if self._missed is not None:  # a floor, since a risk set that rounds to nothing would pass for a perfect fit
            followed = np.maximum(followed - self._timeline.waiting(risk, self._times), ROUNDING * followed)
        return np.maximum(followed, 1e-200)


class WeightingCox(Cox):
    """A model whose predictions become weights, so that it must have an answer for every resample.

    A fit that runs off is repeated with a penalty.
    """

    def __init__(self, design: Design, timeline: Timeline, predictors: int) -> None:
        super().__init__(design, timeline)
        self._everyone = np.ones((1, len(timeline.time)))
        self._has_many_events = len(timeline.event_times) >= MANY_FOR_EACH_PREDICTOR * predictors

    @property
    def coefficients(self) -> Floats:
        """One row, for every patient once."""
        return self._first_fit[0]

    @cached_property
    def _first_fit(self) -> tuple[Floats, float]:
        """The coefficients, and the penalty that they needed."""
        fit = self.fit(self._everyone, self._everyone, iterations=MOST_STEPS)
        is_moving = np.abs(self._design.combine(fit.next_step)).max() > STILL_MOVING
        if fit.status[0] == Status.OK and not is_moving:
            return fit.point, 0.0
        return self.fit(self._everyone, self._everyone, penalty=PENALTY).point, PENALTY

    def refitted(self, counts: Floats) -> Floats:
        """The coefficients for each row of counts."""
        point, penalty = self._first_fit
        start = np.repeat(point, len(counts), axis=0)
        fit = self.fit(counts, counts, start, REFIT_TOLERANCE, penalty, MOST_STEPS, self._first_information)
        beta = fit.point + fit.next_step
        ran_off = fit.status != Status.OK
        if ran_off.any():
            beta[ran_off] = self.fit(counts[ran_off], counts[ran_off], penalty=PENALTY).point
        return beta

    @cached_property
    def _first_information(self) -> Floats | None:
        """That of every patient, if there are so many events that each resample's is much the same."""
        beta, penalty = self._first_fit
        if penalty or not self._has_many_events:
            return None
        return self.information(beta, self._everyone, self._everyone)


def _accumulated(jumps: Floats) -> Floats:
    """Each row's total before any jump and after each."""
    return np.cumsum(np.hstack([np.zeros((len(jumps), 1)), jumps]), axis=1)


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
