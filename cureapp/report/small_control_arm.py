"""The question and the answer for a trial whose own small control arm borrows from history."""

from cureapp.core.formatting import exists, in_points, joined, limits_in_points, percent, points
from cureapp.core.group_names import the_group, the_population
from cureapp.core.result import Result
from cureapp.core.rows import BorrowingRow, CheckRow
from cureapp.core.tables.designs import OWN_CONTROLS, TRIAL_ARM
from cureapp.data.vocabulary import words_of
from cureapp.report.framing import FRAGILE, Framing, Markup, borrowing_without_an_effect
from cureapp.report.names import horizon_text, level, reconstructed
from cureapp.report.section import Paragraph, note
from cureapp.review.kinds import STATUSES
from cureapp.review.warnings.follow_up import cure_caveats

# The checks that judge only what history adds.
ABOUT_HISTORY = {"overlap", "sample_size", "stability"}
LEANING = 0.8  # a chance from which a reader takes an effect to be claimed


def has_own_controls(result: Result) -> bool:
    return result.plan.concurrent is not None


def history_alone(result: Result, subject: str = "Differences here") -> str:
    """A reminder that a difference leaves out the trial's own controls. Empty if there are none."""
    if not has_own_controls(result):
        return ""
    trial = the_group(result.plan, "trial")
    return f"{subject} set {trial} against weighted history alone, without {the_group(result.plan, 'concurrent')}."


def history_alone_note(result: Result) -> Paragraph:
    return note(history_alone(result))


def chance_text(chance: float) -> str:
    """A chance in per cent, with a decimal near either end, and never as certain."""
    if chance > 0.999:
        return "over 99.9%"
    if chance < 0.001:
        return "under 0.1%"
    return percent(chance, digits=1 if abs(chance - 0.5) > 0.4 else 0)


def unobserved_effect(result: Result, row: BorrowingRow) -> str:
    """`benefit` or `harm` if the row leans to it while the randomised rates do not. Empty otherwise."""
    observed = round(result.estimate(TRIAL_ARM).bounded - result.estimate(OWN_CONTROLS).bounded, 9)
    if observed <= 0 and (row.benefit >= LEANING or row.lower > 0):
        return "benefit"
    if observed >= 0 and (row.benefit <= 1 - LEANING or row.upper < 0):
        return "harm"
    return ""


def what_it_shows(result: Result, row: BorrowingRow) -> str:
    """What the row's interval says, to follow "the interval"."""
    if row.lower <= 0 <= row.upper:
        return "includes zero"
    if unobserved_effect(result, row):
        return f"lies {'above' if row.lower > 0 else 'below'} zero (which the observed rates do not bear out)"
    return "shows a benefit" if row.lower > 0 else "shows harm"


def _question(result: Result) -> str:
    plan = result.plan
    return (
        f"How many more {words_of(plan).stayed} in {the_group(plan, 'trial')} than in "
        f"{the_group(plan, 'concurrent')}, with and without borrowing from {the_group(plan, 'control')}?"
    )


def _headline(result: Result, strong: Markup, plain: Markup) -> str:
    plan = result.plan
    alone = result.borrowed("none")
    robust = result.borrowed("robust")
    trial = result.estimate(TRIAL_ARM).bounded
    own = result.estimate(OWN_CONTROLS).bounded
    if not exists(trial):
        return f"There is no comparison and no borrowing: {STATUSES[alone.status]}."
    text = (
        f"At {horizon_text(result)}, {strong(percent(trial))} of {plain(the_group(plan, 'trial'))} "
        f"{plain(words_of(plan).were)}, against {strong(percent(own))} of {plain(the_group(plan, 'concurrent'))}"
    )
    if alone.status == "ok":
        difference = strong(in_points(alone.difference, "percentage point"))
        interval = f"{level(plan)} credible interval {limits_in_points(alone.lower, alone.upper)}"
        rates = f"{percent(alone.control + alone.difference)} against {percent(alone.control)}"
        text += f". From the randomised patients alone the estimates are {rates}"
        text += f", a difference of {difference} ({interval})."
    else:
        difference = strong(in_points(trial - own, "percentage point"))
        text += f": a difference of {difference}."
    if robust.status != "ok":
        return f"{text} Nothing is borrowed: {STATUSES[robust.status]}."
    text += (
        f" Borrowing about {robust.borrowed:,.0f} patients' worth from history, the controls' estimate is "
        f"{percent(robust.control)} and the difference {strong(points(robust.difference))} "
        f"({limits_in_points(robust.lower, robust.upper)})."
    )
    if result.checks.plateau_confirmed:
        return joined([text, "The curves have levelled off, so these are cure rates.", plain(cure_caveats(result))])
    return text


def _interpretation(result: Result) -> str:
    return joined([_chance_of_a_benefit(result), reconstructed(result.plan)])


def _chance_of_a_benefit(result: Result) -> str:
    alone = result.borrowed("none")
    robust = result.borrowed("robust")
    if alone.status != "ok":
        return ""
    from_the_prior = unobserved_effect(result, alone)
    if from_the_prior:
        return (
            f"The observed rates point to no {from_the_prior}, so none is claimed. The estimated difference comes from "
            "the prior, which pulls the rate of a small group towards 50%."
        )
    text = f"The chance of a benefit is {chance_text(alone.benefit)} from the randomised patients alone"
    shown_alone = what_it_shows(result, alone)
    if robust.status != "ok":
        return f"{text}, and the interval {shown_alone}."
    from_history = unobserved_effect(result, robust)
    if from_history:
        return (
            f"{text}, and the interval {shown_alone}. With borrowing the estimate leans towards {from_history}, "
            "but that rests on history: the observed rates do not point to it."
        )
    text += f", and {chance_text(robust.benefit)} with borrowing."
    shown_with_history = what_it_shows(result, robust)
    if shown_alone == shown_with_history:
        return f"{text} Either way, the interval {shown_alone}."
    return (
        f"{text} Alone, the interval {shown_alone}; with borrowing it {shown_with_history}, so that rests on history."
    )


def _weighted_curve(result: Result) -> str:
    plan = result.plan
    return (
        f"The weighted curve estimates how {the_population(plan)} would have fared if treated like "
        f"{the_group(plan, plan.source)}. If history applies, it runs close to the dashed curve of "
        f"{the_group(plan, 'concurrent')}."
    )


def _other_ways(result: Result) -> list[str]:
    claims_no_effect = unobserved_effect(result, result.borrowed("robust"))
    return [] if claims_no_effect else borrowing_without_an_effect(result)


def _fragile(result: Result) -> str:
    problems = {row.check for row in result.rows(CheckRow) if row.grade == "problem"}
    if problems <= ABOUT_HISTORY:
        return "What history adds is fragile. Rely on the randomised patients alone until its problems are dealt with."
    return FRAGILE


SMALL_CONTROL_ARM = Framing(
    applies=has_own_controls,
    comparator="concurrent",
    caveat="What is borrowed is unanchored: it is not randomised.",
    question=_question,
    headline=_headline,
    interpretation=_interpretation,
    weighted_curve=_weighted_curve,
    fragile=_fragile,
    other_ways=_other_ways,
)
