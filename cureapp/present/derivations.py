"""Sentences for the methods paragraph on what was derived from the files."""

from collections.abc import Iterator

from cureapp.cohort.endpoints import endpoints, event_name
from cureapp.files.labels import MISSING
from cureapp.files.saved import base_name
from cureapp.formatting import listing, quoted
from cureapp.plan import Endpoint, Group, Plan

EVERY = 1000  # a method is stated in full


def derivation_sentences(plan: Plan) -> list[str]:
    """In the order of the steps. What holds for every group is said once."""
    roles = [role for role in plan.roles if plan.group(role).file is not None]
    said: dict[tuple[int, str], list[str]] = {}
    for role in roles:
        for step, clauses in enumerate((_rows, _values, _outcome)):
            for clause in clauses(plan.group(role)):
                said.setdefault((step, clause), []).append(plan.the(role))
    return [
        f"In {plan.all_groups if len(groups) == len(plan.roles) else listing(groups)}, {clause}."
        for (_, clause), groups in sorted(said.items(), key=lambda item: item[0][0])
    ]


def _rows(group: Group) -> Iterator[str]:
    for spec in group, group.join:
        if spec and spec.swap_dates:
            name = base_name(str(spec.file))
            yield f"day and month were swapped back wherever a spreadsheet had swapped them in {name}"
    if group.merge_rows:
        yield f'rows with the same "{group.id}" were merged into one, each column taking its one recorded value'


def _values(group: Group) -> Iterator[str]:
    for name, pairs in group.recode.items():
        gone = [old for old, new in pairs.items() if str(new).strip().lower() in MISSING]
        if gone:
            yield f'{quoted(gone, EVERY)} in "{name}" {"was" if len(gone) == 1 else "were"} treated as missing'
        if changed := [f'"{old}" as "{new}"' for old, new in pairs.items() if old not in gone]:
            yield f'"{name}" was recoded, taking {listing(changed, EVERY)}'
    for name, factor in group.scale.items():
        yield f'"{name}" was multiplied by {factor:.12g}'
    for name, bands in group.bands.items():
        cuts = listing((f"{cut:.12g}" for cut in bands.cuts), EVERY)
        yield (
            f'"{name}" was cut at {cuts} into the bands {quoted(bands.labels, EVERY)}, a value at a cut going in the '
            "lower band"
        )


def _outcome(group: Group) -> Iterator[str]:
    parts = endpoints(group)
    if group.also:
        yield (
            f"the event was the first of {listing(map(_part, parts))}; patients with none were censored at the "
            "earliest end of follow-up, and those lacking the time or status of any part were excluded"
        )
    apart = [(each, own) for each in parts if (own := each.event_time or each.event_date)]
    for each, own in apart:
        who = f'the event in "{each.event}" and a value there' if each.event else "a value there, which was the event"
        subject = f'follow-up for "{event_name(each)}"' if group.also else "follow-up"
        yield f'{subject} ended at "{own}" for patients with {who}, and otherwise at "{each.time or each.end_date}"'
    if apart and group.late_events == "censor":
        yield "an event recorded over a year after the last contact was censored at that contact"


def _part(endpoint: Endpoint) -> str:
    values = f" = {listing(endpoint.event_values, EVERY, 'or')}" if endpoint.event and endpoint.event_values else ""
    own_end = not (endpoint.event_time or endpoint.event_date)
    return f'"{event_name(endpoint)}"{values}' + (f' (at "{endpoint.time or endpoint.end_date}")' if own_end else "")
