"""Terms: the numbers whose means get balanced, each with its target. Two further ones match a number's shape."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cureapp.core.formatting import quoted
from cureapp.core.patients import Covariate
from cureapp.core.plan import Plan, Summary
from cureapp.core.problems import Answer, Refusal
from cureapp.core.stats.arrays import Flags, Floats, relative_ranks
from cureapp.core.text import TRUTH, label_key, name_key

MAX_TERMS = 200

ROUNDED_SHARES = 0.021
AUTOMATIC_SHAPES = Answer("Let cureapp choose the shapes", {"balance": {"shapes": "auto"}})
NO_VARIANCES = Answer("Stop matching variances", {"balance": {"variances": []}})


@dataclass(frozen=True, eq=False)
class Term:
    name: str
    title: str
    covariate: str
    source: Floats
    target: Floats | None  # None for a published figure
    target_mean: float
    target_sd: float
    published_and_controls: tuple[float, Floats] | None = None  # the two parts of a target that has both
    is_shape: bool = False

    @property
    def is_share(self) -> bool:
        groups = [values for values in (self.source, self.target) if values is not None]
        return all(((values == 0) | (values == 1)).all() for values in groups) and 0 <= self.target_mean <= 1

    @property
    def out_of_range(self) -> bool:
        """Whether no average of the source's patients can reach the target."""
        rounding = 1e-9 * abs(self.target_mean)
        return not self.source.min() - rounding <= self.target_mean <= self.source.max() + rounding

    @property
    def smd_unit(self) -> float:
        """The target's SD, or the source's where that is 0 or unknown."""
        return self.target_sd if self.target_sd > 0 else sample_sd(self.source)

    def smd(self, mean: float) -> float:
        """The standardised difference of this mean from the target. NaN if both groups are constant but differ."""
        gap = mean - self.target_mean
        unit = self.smd_unit
        if unit > 0:
            return gap / unit
        return 0.0 if abs(gap) <= 1e-9 * abs(mean) else np.nan


class Shares(NamedTuple):
    """How much each patient counts in the average on which their side's balance is judged, in file order."""

    source: Floats  # they sum to 1
    target: Floats | None = None  # None if all count alike

    def aimed(self, term: Term) -> Term:
        """The term with the mean that these shares give the target."""
        if self.target is None or term.target is None:
            return term
        return replace(term, target_mean=float(self.target @ term.target / self.target.sum()))

    def smd(self, term: Term) -> float:
        return self.aimed(term).smd(float(self.source @ term.source))

    def smds(self, terms: Sequence[Term]) -> Floats:
        return np.array([self.smd(term) for term in terms])

    def among(self, source: Flags, target: Flags) -> "Shares":
        """Those of only these patients. NaN if they have no weight."""
        own = self.source[source]
        return Shares(own / (own.sum() or np.nan), None if self.target is None else self.target[target])


def sample_sd(values: Floats) -> float:
    return float(values.std(ddof=1)) if np.ptp(values) > 0 else 0.0


def terms_of(covariate: Covariate, plan: Plan) -> list[Term]:
    """The terms that stand for a covariate. The covariate's values must be complete."""
    squared = covariate.name in plan.balance.variances
    if squared and covariate.levels is not None:
        cause = f'"{covariate.name}" is categorical, so it has no variance to balance.'
        raise Refusal(cause, "Stop matching its variance.", key="variances", answers=[NO_VARIANCES])
    _refuse_extremes(covariate, 2 if squared else 1)
    source = covariate.values[plan.source]
    summary = plan.summary
    target = np.concatenate([[], *(values for role, values in covariate.values.items() if role != plan.source)])
    if summary:
        terms = _published(covariate, np.append(source, target), figures_of(summary, covariate.name), squared)
        return [_beside_patients(term, len(source), summary.n) for term in terms] if len(target) else terms

    def term(suffix: str, own: Floats, other: Floats) -> Term:
        return _term(covariate, suffix, own, other, float(other.mean()), sample_sd(other))

    if covariate.levels is None:
        return [term("", source, target), *([term("²", source**2, target**2)] if squared else [])]
    present = np.arange(len(covariate.levels)) if covariate.has_every_level else np.union1d(source, target).astype(int)
    return [
        term(f": {covariate.levels[level]}", (source == level) * 1.0, (target == level) * 1.0)
        for level in (present[1:] if len(present) == 2 else present)
    ]


def _beside_patients(term: Term, size: int, published: int) -> Term:
    """The term with a target made of a published arm and the trial's own controls.

    In `term`, those controls follow the source.
    """
    source, controls = np.split(term.source, [size])
    mean = (published * term.target_mean + controls.sum()) / (published + len(controls))
    return replace(term, source=source, target_mean=float(mean), published_and_controls=(term.target_mean, controls))


def _refuse_extremes(covariate: Covariate, power: int) -> None:
    """Refuses numbers whose squares, which a variance needs, would vanish or overflow."""
    limit = 1e100 ** (1 / power)
    for values in covariate.values.values():
        if 0 < np.ptp(values) < 1 / limit or np.abs(values).max() > limit:
            largest = np.abs(values).max()
            raise Refusal(
                f'The numbers in "{covariate.name}" are too {"large" if largest > 1 else "small"} to work with: '
                f"they reach {largest:.3g}.",
                "Give them in another unit in both groups, which does not change the answer.",
            )


def figures_of(summary: Summary, name: str) -> Summary:
    """Only this covariate's figures, under its own spelling."""
    own: dict[str, dict[str, object]] = {}
    for kind in "means", "sds", "medians", "shares":
        found = [value for key, value in getattr(summary, kind).items() if name_key(key) == name_key(name)]
        own[kind] = {name: found[0]} if found else {}
    return summary.model_copy(update=own)


def _term(covariate: Covariate, suffix: str, source: Floats, target: Floats | None, mean: float, sd: float) -> Term:
    return Term(covariate.name + suffix, covariate.title + suffix, covariate.name, source, target, mean, sd)


def _published(covariate: Covariate, values: Floats, summary: Summary, squared: bool) -> list[Term]:
    name = covariate.name
    terms = []

    def add_share(suffix: str, source: Floats, share: float) -> None:
        terms.append(_term(covariate, suffix, source, None, share, float(np.sqrt(share * (1 - share)))))

    if covariate.levels is not None:
        for level, (position, share) in _level_shares(covariate, values, summary).items():
            add_share(f": {level}", (values == position) * 1.0, share)
        return terms
    if name in summary.means:
        mean = summary.means[name]
        if name not in summary.sds and np.isin(values, (0, 1)).all() and 0 <= mean <= 1:
            add_share("", values, mean)
        else:
            terms.append(_term(covariate, "", values, None, mean, summary.sds.get(name, np.nan)))
    if squared:
        if name not in summary.means or name not in summary.sds:
            cause = f'To balance the variance of "{name}", the baseline table needs its mean and SD.'
            raise Refusal(cause, "Give them, or stop matching its variance.", key="variances", answers=[NO_VARIANCES])
        terms.append(_term(covariate, "²", values**2, None, summary.means[name] ** 2 + summary.sds[name] ** 2, np.nan))
    if name in summary.medians:
        add_share(f" > {summary.medians[name]:g}", (values > summary.medians[name]).astype(float), 0.5)
    if not terms:
        raise Refusal(f'The summary has no figure for "{name}". Add its mean, median or shares, or drop it.')
    return terms


def _level_shares(covariate: Covariate, values: Floats, summary: Summary) -> dict[str, tuple[int, float]]:
    """Each level's position and target share. Levels that are not listed take what is left, together."""
    name = covariate.name
    levels = covariate.levels or []
    keys = [label_key(level) for level in levels]
    listed = summary.shares.get(name, {})
    if all(key in TRUTH and key != "f" for key in keys):
        listed = listed or ({"yes": summary.means[name]} if 0 <= summary.means.get(name, -1) <= 1 else {})
        spelling = {TRUTH[key]: key for key in keys}
        listed = {spelling.get(TRUTH.get(label_key(level)), level): share for level, share in listed.items()}  # type: ignore[arg-type]
    if not listed:
        raise Refusal(f'"{name}" has the levels {quoted(levels)}. Give their shares in the summary.')
    positions = {level: keys.index(label_key(level)) if label_key(level) in keys else -1 for level in listed}
    if max(positions.values()) < 0:
        raise Refusal(
            f'"{name}" has no level common to both groups: the summary has {quoted(listed)} and the file has '
            f"{quoted(levels)}.",
            "Use the file's labels, or map one set of labels to the other.",
            key="recode",
        )
    unlisted = [int(position) for position in np.unique(values) if position not in positions.values()]
    total = sum(listed.values())
    if total > 1 + ROUNDED_SHARES or (total < 1 - ROUNDED_SHARES and not unlisted):
        raise Refusal(f'The shares of "{name}" add up to {total:.0%}. They should add up to 100%.')
    scale = total if total > 1 or not unlisted else 1.0  # printed percentages are rounded
    shares = {
        levels[position] if position >= 0 else level: (position, listed[level] / scale)
        for level, position in positions.items()
    }
    if len(unlisted) == 1:
        shares[levels[unlisted[0]]] = (unlisted[0], max(1 - total / scale, 0.0))
    shares = dict(sorted(shares.items(), key=lambda item: (item[1][0] < 0, item[1][0])))
    return dict([*shares.items()][1:]) if len(shares) == 2 and len(unlisted) < 2 else shares


def shape_terms(plan: Plan, covariate: Covariate) -> list[Term]:
    """The terms for where its values lie and how far they spread. Its values must be complete.

    Levels and two values are matched whole by their averages, and a published target has no ranks, so those have none.
    """
    if plan.summary or covariate.levels is not None:
        return []
    size = len(covariate.values[plan.source])
    values = np.concatenate([covariate.values[role] for role in (plan.source, *plan.target_roles)])
    position = relative_ranks(values)
    if len(np.unique(position)) <= 2:
        return []

    def term(suffix: str, pooled: Floats) -> Term:
        source, target = np.split(pooled, [size])
        name = covariate.name + suffix
        title = covariate.title + suffix
        return Term(name, title, covariate.name, source, target, float(target.mean()), sample_sd(target), is_shape=True)

    return [term(" (shape: position)", position), term(" (shape: spread)", (position - 0.5) ** 2)]
