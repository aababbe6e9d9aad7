"""A methods paragraph, from what each method, estimator and interval that was used says of itself."""

from collections.abc import Iterable, Iterator

from cureapp.estimation.adjustment_methods import METHODS
from cureapp.estimation.estimators import ESTIMATORS
from cureapp.estimation.interval_kinds import interval_of
from cureapp.estimation.method_descriptions import Sentence
from cureapp.estimation.model_rows import COX_DESCRIPTION
from cureapp.formatting import exists, joined, listing
from cureapp.group_names import the_group, the_population
from cureapp.present import answer
from cureapp.present.clock import clock_sentences
from cureapp.present.derivations import derivation_sentences
from cureapp.present.display_names import estimator_label, horizon_text, level, method_label
from cureapp.present.sections.published_group import unmatched_sds
from cureapp.result import Result
from cureapp.stats.confidence_limits import e_value
from cureapp.stats.late_entry import MOST_STOOD_FOR

JASA = "Journal of the American Statistical Association"
STAT_MED = "Statistics in Medicine"
REFERENCES = {
    "paper": "Wang J, Zhang H, Tiwari R. Weighting based approaches to borrowing historical controls for indirect "
    "comparison for time-to-event data with a cure fraction. arXiv:2308.11374, 2023.",
    "maic": "Signorovitch JE, et al. Matching-adjusted indirect comparisons: a new tool for timely comparative "
    "effectiveness research. Value in Health 2012;15:940–947.",
    "entropy": "Hainmueller J. Entropy balancing for causal effects: a multivariate reweighting method to produce "
    "balanced samples in observational studies. Political Analysis 2012;20:25–46.",
    "calibration": f"Deville JC, Särndal CE. Calibration estimators in survey sampling. {JASA} 1992;87:376–382.",
    "tolerance": "Zubizarreta JR. Stable weights that balance covariates for estimation with incomplete outcome data. "
    f"{JASA} 2015;110:910–922.",
    "assisted": "Wu C, Sitter RR. A model-calibration approach to using complete auxiliary information from survey "
    f"data. {JASA} 2001;96:185–193.",
    "propensity": "Rosenbaum PR, Rubin DB. The central role of the propensity score in observational studies for "
    "causal effects. Biometrika 1983;70:41–55.",
    "pseudo": "Graw F, Gerds TA, Schumacher M. On pseudo-values for regression analysis in competing risks models. "
    "Lifetime Data Analysis 2009;15:241–255.",
    "km": "Xie J, Liu C. Adjusted Kaplan–Meier estimator and log-rank test with inverse probability of treatment "
    f"weighting for survival data. {STAT_MED} 2005;24:3089–3110.",
    "censoring": "Robins JM, Finkelstein DM. Correcting for noncompliance and dependent censoring in an AIDS clinical "
    "trial with inverse probability of censoring weighted (IPCW) log-rank tests. Biometrics 2000;56:779–788.",
    "entry": "Tsai WY, Jewell NP, Wang MC. A note on the product-limit estimator under right censoring and left "
    "truncation. Biometrika 1987;74:883–886.",
    "cure": "Amico M, Van Keilegom I. Cure models in survival analysis. Annual Review of Statistics and Its "
    "Application 2018;5:311–342.",
    "receus": "Selukar S, Othus M. RECeUS: ratio estimation of censored uncured subjects, a different approach for "
    f"assessing cure model appropriateness in studies with long-term survivors. {STAT_MED} 2023;42:209–227.",
    "wilson": "Wilson EB. Probable inference, the law of succession, and statistical inference. "
    f"{JASA} 1927;22:209–212.",
    "mover": "Zou GY, Donner A. Construction of confidence limits about effect measures: a general approach. "
    f"{STAT_MED} 2008;27:1693–1702.",
    "imputation": f"White IR, Royston P. Imputing missing covariate values for the Cox model. {STAT_MED} "
    "2009;28:1982–1998.",
    "pooling": f"Schomaker M, Heumann C. Bootstrap inference when using multiple imputation. {STAT_MED} "
    "2018;37:2252–2266.",
    "reconstruction": "Guyot P, et al. Enhanced secondary analysis of survival data: reconstructing the data from "
    "published Kaplan-Meier survival curves. BMC Medical Research Methodology 2012;12:9.",
    "borrowing": "Schmidli H, et al. Robust meta-analytic-predictive priors in clinical trials with historical control "
    "information. Biometrics 2014;70:1023–1032.",
    "incidence": "Aalen OO, Johansen S. An empirical transition matrix for non-homogeneous Markov chains based on "
    "censored observations. Scandinavian Journal of Statistics 1978;5:141–150.",
    "interaction": "Cochran WG. The combination of estimates from different experiments. Biometrics 1954;10:101–129.",
    "e_value": "VanderWeele TJ, Ding P. Sensitivity analysis in observational research: introducing the E-value. "
    "Annals of Internal Medicine 2017;167:268–274.",
}


def methods_text(result: Result, further: Iterable[Sentence] = ()) -> tuple[str, list[str]]:
    """The paragraph, ending with the `further` sentences, and the references that it cites, in order."""
    parts = _design, _outcomes_and_patients, _late_entry, _missing_values, _estimation, _uncertainty
    said = dict.fromkeys([*(sentence for part in parts for sentence in part(result)), *further])
    cited = list(dict.fromkeys(key for sentence in said for key in sentence.references))
    texts = []
    for sentence in said:
        text = sentence.text.removesuffix(".")
        numbers = [cited.index(key) + 1 for key in sentence.references]
        texts.append(f"{text} {numbers}." if numbers else f"{text}.")
    return joined(texts), [REFERENCES[key] for key in cited]


def _design(result: Result) -> Iterator[Sentence]:
    plan = result.plan
    if not plan.balance.covariates or plan.estimate.methods == ["unadjusted"]:
        yield Sentence("No covariate was adjusted for")
        return
    if not plan.summary:
        basis = "patients' records"
    elif len(plan.target_roles) == 1:
        basis = f"its {plan.summary_word} baseline figures, taken as exact"
    else:
        published = the_group(plan, plan.target)
        basis = f"the published figures of {published} and its controls' records, together taken as exact"
    whom = f"the population of {the_population(plan)} (the target), described by {basis}"
    yield Sentence(f"Survival in {the_group(plan, plan.source)} was standardised to {whom}", ("paper",))
    yield Sentence(f"The covariates were {listing(plan.balance.covariates, 200)}")


def _outcomes_and_patients(result: Result) -> Iterator[Sentence]:
    plan = result.plan
    for text in [*derivation_sentences(plan), unmatched_sds(plan)]:
        if text:
            yield Sentence(text)
    if plan.curve:
        given = ["points read off its published Kaplan–Meier figure"]
        if len(plan.curve.at_risk) > 1:
            given.append("the numbers at risk")
        if plan.curve.events is not None:
            given.append("the total of events")
        text = f"Times and events in {the_group(plan, plan.target)} were reconstructed from {listing(given)}"
        yield Sentence(f"{text}, and then treated as observed", ("reconstruction",))
    for role, patients in result.cohort.groups.items():
        counts = [f'{count:,} from "{name}"' for name, count in patients.events_by_part.items()]
        if counts:
            yield Sentence(f"The first events in {the_group(plan, role)} were {listing(counts)}")
    for text in (
        answer.late_events(result),
        answer.restriction(result),
        clock_sentences(plan, result.cohort, result.records.flow),
    ):
        if text:
            yield Sentence(text)


def _late_entry(result: Result) -> Iterator[Sentence]:
    if not result.has_late_entry:
        return
    yield Sentence("A patient was at risk from their entry, in every curve and model (left truncation)", ("entry",))
    if result.is_adjusted:
        yield Sentence(
            "In balancing, each patient also stood for those who had the event before they could enter, by one over "
            f"their chance of being event-free at entry (at most {MOST_STOOD_FOR}), from the group's Cox model on the "
            "covariates"
        )


def _missing_values(result: Result) -> Iterator[Sentence]:
    plan = result.plan
    lacked = dict.fromkeys(reason for patients in result.cohort.everyone.values() for reason in patients.excluded)
    if lacked:
        yield Sentence(f"Patients lacking {listing(lacked, 200, 'or')} were excluded")
    if not result.is_imputed:
        return
    yield Sentence(answer.filled_in(plan, result.cohort))
    yield Sentence(
        "Each group was imputed on its own, by chained equations with predictive mean matching on the other "
        "covariates, the event and the Nelson–Aalen hazard, taking values to be missing at random",
        ("imputation",),
    )
    yield Sentence(
        f"Estimates, weights and balance were averaged over {result.cohort.imputations} completed data sets, which "
        "shared the resamples equally; robust standard errors follow Rubin's rules",
        ("pooling",),
    )


def _estimation(result: Result) -> Iterator[Sentence]:
    plan = result.plan
    primary = result.primary
    records = result.records
    descriptions = [each for name in plan.estimate.methods or [] for each in METHODS[name].descriptions]
    for row in records.estimates:
        if row.group == plan.source and exists(row.estimate):
            descriptions += ESTIMATORS[row.estimator].descriptions
    for describe in descriptions:
        yield from describe(plan)
    if any(row.estimator == "cox" and exists(row.estimate) for row in records.contrasts):
        yield Sentence(COX_DESCRIPTION)
    unweighted = [the_group(plan, key.group) for key in result.unweighted_keys]
    if unweighted:
        weights = "balancing weights" if result.corrected else "weights"
        yield Sentence(f"Survival in {listing(unweighted)} was estimated by Kaplan–Meier, without {weights}")
    how = f"{method_label(primary.method)} (estimator: {estimator_label(primary.estimator)})"
    yield Sentence(f"The primary estimate was survival at {horizon_text(result)}, by {how}")
    if plan.estimate.horizon == "supported":
        yield Sentence(
            "That is the latest time, rounded down, at which every group had at risk 10 patients or a quarter of its "
            "size, whichever is fewer, counting effective patients in the weighted group"
        )
        if answer.why_so_early(result):
            yield Sentence("It ended earlier, where censoring weights reached their limit for a tenth of a group")


def _uncertainty(result: Result) -> Iterator[Sentence]:
    plan = result.plan
    bootstrap = plan.bootstrap
    if bootstrap.runs:
        scheme = "each group, with everything refitted"
        if bootstrap.scheme == "paper":
            scheme = f"{the_group(plan, plan.source)} alone, with its pseudo-values kept"
        yield Sentence(
            f"The {level(plan)} intervals come from {bootstrap.runs:,} bootstrap resamples of {scheme} "
            f"(seed {bootstrap.seed}); failed resamples were counted, not replaced"
        )
        yield from interval_of(plan).description(plan)
    else:
        yield Sentence("No bootstrap intervals were computed")
    if plan.event_is_good:
        yield Sentence("The event is a good one, so each rate is reported as one minus survival")
    elif any(row.best_family for row in result.records.follow_up):
        yield Sentence("Follow-up was judged with a Weibull or a log-logistic mixture, by AIC", ("receus",))
    if exists(e_value(result.contrast(result.primary, "ratio").estimate)):
        yield Sentence("Hidden bias was judged with the E-value", ("e_value",))
