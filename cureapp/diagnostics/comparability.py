"""What the data cannot show: the questions that a reviewer asks first, for the user to answer."""

from functools import partial
from typing import NamedTuple

from cureapp.formatting import listing
from cureapp.result import Result
from cureapp.rows import CheckRow


class Unknowable(NamedTuple):
    topic: str
    text: str
    pitfall: str


QUESTIONS = {
    "eligibility": Unknowable(
        "eligibility",
        "Would the same patients have been eligible for both groups?",
        "A trial shuts out patients with poor kidney function, while a registry keeps them.",
    ),
    "time_zero": Unknowable(
        "the start of follow-up",
        "Does follow-up start at the same point in both?",
        "Registry patients are counted from diagnosis and trial patients from infusion, which they had to live to see.",
    ),
    "era": Unknowable(
        "the era",
        "Were both treated in a similar era?",
        "Better scans move patients to later stages, so that every stage seems to do better than it used to.",
    ),
    "endpoint": Unknowable(
        "the endpoint",
        "Was the event defined and looked for in the same way?",
        "A trial scans every three months, while routine care finds a relapse only once it causes symptoms.",
    ),
    "other_care": Unknowable(
        "other care",
        "Was the rest of their care alike?",
        "Trial centres may give better supportive care, or offer a transplant more often.",
    ),
    "prespecified": Unknowable(
        "choices made in advance",
        "Were the groups, covariates, method and horizon chosen before the outcomes were seen?",
        "Trying several horizons and keeping the best can turn chance into a benefit.",
    ),
}


def comparability_check(result: Result) -> CheckRow:
    check = partial(CheckRow, "comparability")
    answers = {QUESTIONS[name].topic: given.answer for name, given in result.plan.comparability}
    doubted = [topic for topic, answer in answers.items() if answer is False]
    answered = sum(answer is not None for answer in answers.values())
    figure = f"{answered} of {len(answers)} answered"
    if doubted == [QUESTIONS["time_zero"].topic]:
        finding = f"The answer given is “no” for {doubted[0]}, which no weighting can put right."
        step = "Start the clocks at a landmark that puts them at the same point."
        if result.plan.has_landmark:
            step = "If the landmark puts the clocks at the same point, change the answer to “yes”."
        return check("caution", figure, finding, step)
    if doubted:
        finding = f"The answer given is “no” for {listing(doubted)}, which no weighting can put right."
        return check("caution", figure, finding, "Report it, and say which way it could bias the result.")
    if answered < len(answers):
        finding = "The data cannot show whether the groups were chosen, followed and cared for alike."
        return check(None, figure, finding, "Establish that from the protocols, and state it with the result.")
    return check("fine", figure, "By the answers given, the groups are alike in what the data cannot show.")
