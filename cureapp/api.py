"""The Python API."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from cureapp.analysis import Analysis, ready_for_report, stages_of
from cureapp.core.formatting import listing, nearest
from cureapp.core.plan import PLAN_VERSION, Balance, Bootstrap, Estimate, Group, Keys, Plan
from cureapp.core.problems import Refusal
from cureapp.core.rows import TABLES
from cureapp.core.text import name_key
from cureapp.data.files import saved
from cureapp.data.files.formats import FORMATS, Content, Sources, read_path
from cureapp.data.files.saved import write_file
from cureapp.report import documents
from cureapp.report.as_shown import as_shown
from cureapp.report.chart import Chart
from cureapp.report.figures import curves, estimates, population
from cureapp.report.shown_result import Result

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

AnyPath = str | PathLike[str]
DATA_SUFFIXES = {suffix for each in FORMATS for suffix in each.suffixes} - {"txt"}


def load(plan: Plan | AnyPath, data: AnyPath | Mapping[str, Content] | None = None) -> tuple[Plan, Sources]:
    """The plan and its files, from whatever `run` accepts."""
    if isinstance(plan, Plan):
        return plan, _sources(plan, data)
    path = Path(plan)
    content = read_path(path)
    if path.suffix.lower().lstrip(".") in DATA_SUFFIXES:
        raise Refusal(f"{path.name} is a data file. Give a plan (.toml) that names it, or a saved analysis.")
    if content.startswith(b"PK"):
        plan, saved_sources = saved.open_analysis(path.name, content)
        sources = saved_sources if data is None else _sources(plan, data)
    else:
        plan = Plan.from_toml(content)
        sources = _sources(plan, path.parent if data is None else data)
    return plan, sources


def _sources(plan: Plan, data: AnyPath | Mapping[str, Content] | None) -> Sources:
    if isinstance(data, Mapping):
        return Sources(data)
    place = Path(data or ".")
    if place.is_file():
        _, sources = load(place)
        return sources
    return Sources({name: _content_at(place / name) for name in plan.files})


def _content_at(path: Path) -> Content:
    """A file on disk, or in a saved analysis, as `study.cureapp/registry.csv` is."""
    archive = path.parent
    if archive.is_file():
        _, sources = saved.open_analysis(archive.name, read_path(archive))
        if path.name in sources.files:
            return sources.files[path.name]
    return read_path(path)


def run(plan: Plan | AnyPath, data: AnyPath | Mapping[str, Content] | None = None, *, anyway: bool = False) -> Result:
    """Run a plan, a plan file or a saved analysis.

    `data` says where the plan's files are: a folder, a saved analysis, or a mapping from each file's name to
    its bytes or a DataFrame. By default they are beside the plan file.

    An open question raises `Unanswered`. With `anyway`, it is a warning instead, and the verdict is `problem`.
    """
    plan, sources = load(plan, data)
    found = Analysis(plan, sources, anyway=anyway).result(stages_of(plan))
    parts = {each.name: getattr(found, each.name) for each in fields(found)}
    frame = sources.files[str(plan.group(plan.source).file)]
    if isinstance(frame, pd.DataFrame):
        parts["patients"] = found.patients.set_axis(frame.index[np.array(found.patient_rows) - 1])
    return Result(**parts)


def compare(
    trial: pd.DataFrame,
    control: pd.DataFrame,
    *,
    time: str,
    event: str,
    covariates: Sequence[str],
    concurrent: pd.DataFrame | None = None,
    categorical: Sequence[str] = (),
    event_values: Sequence[bool | int | float | str] | None = None,
    labels: Mapping[str, str] | None = None,
    groups: Mapping[str, Mapping[str, Any]] | None = None,
    anyway: bool = False,
    **settings: Any,
) -> Result:
    """Compare two DataFrames. `settings` are further plan keys, such as `estimate={"horizon": 60}`.

    `concurrent` holds the trial's own randomised controls, for whom `control` is then borrowed.
    `labels` names the groups, as in `{"trial": "Tamoxifen", "control": "Untreated"}`.
    `groups` holds further keys of each, as in `{"control": {"entry": "referred"}}`.
    """
    frames = {"control": control, "trial": trial}
    if concurrent is not None:
        frames["concurrent"] = concurrent
    if not all(isinstance(frame, pd.DataFrame) for frame in frames.values()):
        way_out = "Name them with labels, and give their own keys with groups."
        raise Refusal("The groups must be pandas DataFrames, with one row a patient.", way_out)
    labels = dict(labels or {})
    own_keys = dict(groups or {})
    for name in *labels, *own_keys:
        if name not in frames:
            raise Refusal(f'"{name}" is not a group.', nearest(name, frames))
    outcome = {"time": time, "event": event, "event_values": None if event_values is None else _listed(event_values)}
    content: dict[str, Any] = {role: outcome | {"file": role, "label": labels.get(role)} for role in frames}
    if not {name_key(time), name_key(event)} & {name_key(str(name)) for name in trial}:  # it has no outcomes yet
        content["trial"] = {"file": "trial", "label": labels.get("trial")}
    content["balance"] = {"covariates": _listed(covariates), "categorical": _listed(categorical)}
    plan = Plan.from_dict({"version": PLAN_VERSION} | content)
    if "horizon" in settings and "horizon" in settings.get("estimate", {}):
        raise Refusal("The horizon is given twice.", "Remove one.", key="horizon")
    if "horizon" in settings:
        settings["estimate"] = {**settings.get("estimate", {}), "horizon": settings.pop("horizon")}
    _refuse_misplaced(settings)
    return run(plan.changed(**own_keys, **settings), frames, anyway=anyway)


def _refuse_misplaced(settings: Mapping[str, Any]) -> None:
    """Says where a key belongs that was given without its section."""
    sections: dict[str, type[Keys]] = {"balance": Balance, "estimate": Estimate, "bootstrap": Bootstrap}
    for key in settings.keys() - Plan.model_fields.keys():
        places = [f'{name}={{"{key}": ...}}' for name, section in sections.items() if key in section.model_fields]
        if key in Group.model_fields:
            places.append(f'groups={{"control": {{"{key}": ...}}}}')
        if places:
            raise Refusal(f"{key} is not an argument of compare.", f"Give it as {places[0]}.", key=key)


def plot_survival(result: Result) -> "Figure":
    """The survival curves, with their bands and the patients at risk."""
    return _figure(curves.survival_curves(as_shown(result)))


def plot_estimates(result: Result) -> "Figure":
    """Each method's estimate at the horizon, with a boxplot of its resamples."""
    return _figure(estimates.bootstrap_boxplots(as_shown(result)))


def plot_differences(result: Result) -> "Figure":
    """A forest plot of each method's difference between the groups."""
    return _figure(estimates.difference_forest(as_shown(result)))


def plot_balance(result: Result) -> "Figure":
    """A Love plot of each weighting method's standardised differences."""
    return _figure(population.love_plot_of_every_method(result))


def plot_incidence(result: Result) -> "Figure":
    """The cumulative incidence of each of the plan's `causes`, in each group."""
    if not result.plan.causes:
        raise Refusal("The plan names no causes, so there is no incidence to plot.", "Set causes, beside also.")
    return _figure(curves.incidence_curves(result))


def plot_forest(result: Result, table: Literal["endpoints", "subgroups"] | None = None) -> "Figure":
    """A forest plot of the result's endpoints or of its subgroups. By default, of whichever it has, or of both."""
    charts = {"endpoints": estimates.endpoints_forest, "subgroups": estimates.subgroups_forest}
    wanted = [table] if table else list(charts)
    present = [name for name in charts if name in wanted and result.rows(TABLES[name])]
    if not present:
        raise Refusal(
            f"The result has no {listing(wanted, joint='or')} to plot.", "Add endpoints or subgroups to the plan."
        )
    draw = charts[present[0]] if len(present) == 1 else estimates.forest_of_both
    return _figure(draw(as_shown(result)))


def write_report(result: Result, path: AnyPath, *, patients: bool = False) -> None:
    """Write a .html or .docx report, after running any of its checks that the result lacks."""
    kind = report_kind(Path(path))
    write_file(Path(path), documents.report(ready_for_report(result), kind, patients), private=patients)


def report_kind(path: Path) -> str:
    """`html` or `docx`, by the file's name."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in documents.RENDERERS:
        suffixes = [f".{each}" for each in documents.RENDERERS]
        raise Refusal(f"A report's name must end in {listing(suffixes, joint='or')}.")
    return kind


def _listed(values: Any) -> list[Any]:
    """A plain list from one value, a sequence, an array or an Index."""
    values = [values] if pd.api.types.is_scalar(values) else values
    return [value.item() if isinstance(value, np.generic) else value for value in values]


def _figure(chart: Chart) -> "Figure":
    from cureapp.report.plotly_chart import to_plotly

    return to_plotly(chart).update_layout(template="plotly_white")
