"""The lessons of the Learn page."""

from dataclasses import dataclass
from typing import NamedTuple


class Dial(NamedTuple):
    label: str
    low: float
    high: float
    start: float
    step: float


@dataclass(frozen=True)
class Lesson:
    name: str
    title: str
    idea: str
    question: str
    answers: tuple[str, ...]
    correct: int
    because: str
    dials: tuple[Dial, ...]
    page: str
    invitation: str
    example: str | None = None  # that the invitation opens


FITTER = "How much fitter the trial's patients are"
LESSONS = (
    Lesson(
        "Plain comparisons",
        "Why a plain comparison with historical controls misleads",
        "Trials enrol patients who are well enough to take part; a registry takes everyone. Here the new treatment is "
        "exactly as good as the old one, and only the patients differ.",
        "If the trial's patients are fitter, what will a plain comparison show?",
        ("No difference", "A benefit of the new treatment", "Harm from the new treatment"),
        1,
        "Fitter patients do better on any treatment, and the comparison credits that to the drug. This is confounding. "
        "More patients make the false benefit more precise, not smaller.",
        (Dial(FITTER, 0.0, 2.0, 0.0, 0.25),),
        "covariates",
        "See how your own groups differ",
    ),
    Lesson(
        "What weights cost",
        "What weights do, and what they cost",
        "A control who resembles the trial's patients is counted several times, and one who does not hardly at all. "
        "The effective sample size says how many equally counted patients would carry the same information.",
        "As the populations move apart, what happens to the effective sample size?",
        ("It stays the same", "It rises", "It falls"),
        2,
        "Ever fewer controls look like the trial's patients, so they carry ever more of the weight. Bias is traded for "
        "uncertainty, until no weights can match the groups at all.",
        (Dial(FITTER, 0.0, 4.0, 0.5, 0.25),),
        "weights",
        "See what your own weights cost",
    ),
    Lesson(
        "Same average",
        "Two groups with the same average, and different patients",
        "A registry holds many patients with no positive lymph nodes and a few with very many. A trial takes only "
        "those in between. Weights can give both the same average number. Here the new treatment does nothing.",
        "The first few nodes worsen the outlook most. With the averages matched, what will the comparison show?",
        ("No difference", "A benefit of the new treatment", "Harm from the new treatment"),
        2,
        "The weights offset many patients with no nodes, who do well, by a few with very many, who do little worse "
        "than the trial's. The average is right and the patients are not. Matching the shape, that is, how many have "
        "low, middle and high values, removes most of the false difference. cureapp does so by itself.",
        (Dial("Fewest nodes that the trial takes (the most falls too)", 0, 4, 0, 1),),
        "weights",
        "See your own covariates' distributions",
    ),
    Lesson(
        "Pseudo-observations",
        "What a pseudo-observation is",
        "We cannot see whether a patient who left follow-up would have stayed well. But we can see how much the "
        "curve changes without them. That change, scaled up, is their pseudo-observation (or pseudo-value), and it "
        "can be averaged with weights.",
        "Patient 8 relapses late, when few are still followed. What is their pseudo-observation?",
        ("Exactly 0", "Between 0 and 1", "Below 0"),
        2,
        "Their relapse also counts for those who had left follow-up, so it pulls the curve down by more than one "
        "patient's share. Only the average is a survival rate; a large weight on such a patient can drag it far.",
        (Dial("Patient to leave out", 1, 10, 1, 1),),
        "survival_curves",
        "Switch on pseudo-value curves for your data",
    ),
    Lesson(
        "Plateau or cure",
        "When a plateau is a cure",
        "The end of a survival curve is a cure rate only if everyone who was going to relapse has had time to. "
        "Here, nearly every relapse comes within three years.",
        "If follow-up stops after one year, how will the end of the curve compare with the true cure rate?",
        ("It will be too high", "It will be about right", "It will be too low"),
        0,
        "Patients who have not relapsed yet are counted with those who never will. No weighting can repair that. "
        "Longer follow-up can, unless patients die of other causes first.",
        (Dial("Longest follow-up (months)", 6, 72, 72, 3),),
        "trust",
        "Check your own plateau",
    ),
    Lesson(
        "Models and hidden bias",
        "When model assistance helps, and what no method can do",
        "Matching every covariate's average spends information even on covariates that do not matter. Matched "
        "prognosis (model assistance) matches only the predicted outcome. A hidden confounder matters, but was never "
        "recorded.",
        "Which method removes the bias from a hidden confounder?",
        ("Matched averages", "Matched prognosis", "None of them"),
        2,
        "Each method sees only what was recorded, so all are wrong in the same direction, and their agreement is no "
        "comfort. Model assistance helps with precision, when many covariates differ but few matter.",
        (
            Dial("Covariates that differ but do not matter", 0, 8, 0, 2),
            Dial("Strength of the hidden confounder", 0.0, 2.0, 0.0, 0.5),
        ),
        "methods",
        "Compare the methods on your data",
    ),
    Lesson(
        "Borrowing",
        "How a small control arm borrows from history",
        "A trial randomised only 40 patients to the old treatment. History, worth 80 patients, says that 35% stay "
        "event-free on it. We start by giving history an even chance of applying, and let the 40 revise that.",
        "If the trial's own controls do far better than history, how much is borrowed?",
        ("As much as ever", "Almost nothing", "More, to correct them"),
        1,
        "A large gap shows that history no longer applies, so it is set aside. The danger is a moderate drift: too "
        "small for 40 patients to reveal, yet large enough to pass for a benefit of the new treatment.",
        (Dial("How many of the 40 randomised controls stay event-free", 2, 34, 14, 1),),
        "data",
        "Try the example with a small control arm",
        "own_controls",
    ),
)
