"""A methods paragraph: what was derived from the files, and each method, estimator and interval that was used."""

from collections.abc import Iterable, Iterator

from cureapp.core.estimation.intervals import interval_name
from cureapp.core.formatting import exists, joined, listing, quoted
from cureapp.core.group_names import all_groups, the_group, the_population
from cureapp.core.plan import Group, Outcome, Plan
from cureapp.core.result import Result
from cureapp.core.rows import ContrastRow, EstimateRow, FlowRow, FollowUpRow
from cureapp.core.stats.cox import MOST_STOOD_FOR
from cureapp.core.stats.inference import e_value
from cureapp.data.files.cells import MISSING
from cureapp.data.files.saved import base_name
from cureapp.data.further import endpoint_plan
from cureapp.data.restrictions import described
from cureapp.report import answer
from cureapp.report.method_texts import COX_DESCRIPTION, ESTIMATOR_DESCRIPTIONS, INTERVAL_TEXTS, METHOD_TEXTS, Sentence
from cureapp.report.names import clock_sentences, estimator_label, horizon_text, level, method_label
from cureapp.report.sections.who_is_compared import unmatched_sds

EVERY = 1000  # a method is stated in full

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


def derivation_sentences(plan: Plan) -> list[str]:
    """A sentence for each derivation, in the order of the steps. What holds for several groups is said once."""
    roles = [role for role in plan.roles if plan.group(role).file is not None]
    groups_by_clause: dict[str, list[str]] = {}
    for clauses in _rows, _values, _outcome:
        for role in roles:
            for clause in clauses(plan.group(role)):
                groups_by_clause.setdefault(clause, []).append(the_group(plan, role))
    sentences = []
    for clause, groups in groups_by_clause.items():
        where = all_groups(plan) if len(groups) == len(plan.roles) else listing(groups)
        sentences.append(f"In {where}, {clause}.")
    return sentences


def endpoint_sentences(plan: Plan) -> Iterator[str]:
    """A sentence on where each further endpoint comes from."""
    for endpoint in plan.endpoints:
        own = endpoint_plan(plan, endpoint)
        definitions = []
        for role in plan.outcome_roles:
            events = listing(map(_timed_part, own.group(role).outcome.parts), joint="or")
            conditions = endpoint.conditions(role)
            definitions.append(f"{events}, in the rows {described(conditions)}" if conditions else events)
        yield f'The endpoint "{endpoint.name}" was {listing(dict.fromkeys(definitions), joint="or else")}'


def _timed_part(part: Outcome) -> str:
    own_end = part.event_time or part.event_date
    return f'{_part(part)} (at "{own_end}")' if own_end else _part(part)


def _rows(group: Group) -> Iterator[str]:
    for spec in group.file_spec, group.join:
        if spec and spec.swap_dates:
            name = base_name(str(spec.file))
            yield f"day and month were swapped back wherever a spreadsheet had swapped them in {name}"
        if spec and spec.hidden_rows:
            what = "left out" if spec.hidden_rows == "skip" else "read too"
            yield f"the rows that {base_name(str(spec.file))} hides were {what}"
    if group.merge_rows == "visits":
        yield (
            f'rows with the same "{group.id}" were taken as visits, with the covariates from the first, and follow-up '
            "ending at the first with the event or else at the last"
        )
    elif group.merge_rows:
        yield f'rows with the same "{group.id}" were merged into one, each column taking its one recorded value'
    if group.count:
        yield f'each row stood for as many patients as "{group.count}" gave'
    if group.leave_out_shared:
        yield f'patients whose "{group.id}" was in another group too were left out'


def _values(group: Group) -> Iterator[str]:
    for name, mapping in group.recode.items():
        gone = [old for old, new in mapping.items() if str(new).strip().lower() in MISSING]
        changed = [f'"{old}" as "{new}"' for old, new in mapping.items() if old not in gone]
        if gone:
            yield f'{quoted(gone, EVERY)} in "{name}" {"was" if len(gone) == 1 else "were"} treated as missing'
        if changed:
            yield f'"{name}" was recoded, taking {listing(changed, EVERY)}'
    for name, factor in group.scale.items():
        yield f'"{name}" was multiplied by {factor:.12g}'
    for name, bands in group.bands.items():
        cuts = listing((f"{cut:.12g}" for cut in bands.cuts), EVERY)
        labels = quoted(bands.labels, EVERY)
        yield f'"{name}" was cut at {cuts} into the bands {labels}, a value at a cut going in the lower band'


def _outcome(group: Group) -> Iterator[str]:
    parts = group.outcome.parts
    if len(parts) > 1:
        yield (
            f"the event was the first of {listing(map(_part, parts))}; patients with none were censored at the "
            "earliest end of follow-up, and those lacking the time or status of any part were excluded"
        )
    timed_apart = [part for part in parts if part.event_time or part.event_date]
    for part in timed_apart:
        subject = f'follow-up for "{part.event_name}"' if len(parts) > 1 else "follow-up"
        who = f'the event in "{part.event}" and a value there' if part.event else "a value there, which was the event"
        own_end = part.event_time or part.event_date
        usual_end = part.time or part.end_date
        yield f'{subject} ended at "{own_end}" for patients with {who}, and otherwise at "{usual_end}"'
    if group.late_events == "censor" and (timed_apart or group.also):
        yield "an event recorded over a year after follow-up had ended was censored at that end"
    elif group.late_events == "count":
        yield "an event counted however long after the end of follow-up it was recorded"


def _part(part: Outcome) -> str:
    text = f'"{part.event_name}"'
    if part.event and part.event_values:
        text += f" = {listing(part.event_values, EVERY, 'or')}"
    if not (part.event_time or part.event_date):
        text += f' (at "{part.time or part.end_date}")'
    return text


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
        clock_sentences(plan, result.cohort, result.rows(FlowRow)),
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
    descriptions = [each for name in plan.estimate.methods or [] for each in METHOD_TEXTS[name].descriptions]
    for row in result.rows(EstimateRow):
        if row.group == plan.source and exists(row.estimate):
            descriptions += ESTIMATOR_DESCRIPTIONS[row.estimator]
    for describe in descriptions:
        yield from describe(plan)
    if any(row.estimator == "cox" and exists(row.estimate) for row in result.rows(ContrastRow)):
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
        yield from INTERVAL_TEXTS[interval_name(plan)].description(plan)
    else:
        yield Sentence("No bootstrap intervals were computed")
    if plan.event_is_good:
        yield Sentence("The event is a good one, so each rate is reported as one minus survival")
    elif any(row.best_family for row in result.rows(FollowUpRow)):
        yield Sentence("Follow-up was judged with a Weibull or a log-logistic mixture, by AIC", ("receus",))
    if exists(e_value(result.contrast(result.primary, "ratio").estimate)):
        yield Sentence("Hidden bias was judged with the E-value", ("e_value",))
