"""Sentences for the methods paragraph on what was derived from the files."""

from collections.abc import Iterator

from cureapp.cohort.endpoints import endpoint_plan
from cureapp.cohort.restrictions import described
from cureapp.files.labels import MISSING
from cureapp.files.saved import base_name
from cureapp.formatting import listing, quoted
from cureapp.group_names import all_groups, the_group
from cureapp.group_plan import Group, Outcome
from cureapp.plan import Plan

EVERY = 1000  # a method is stated in full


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
