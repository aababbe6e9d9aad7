"""The examples on the Data page."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from importlib.resources import files
from pathlib import Path

from cureapp.analysis import Analysis
from cureapp.core.formatting import misspelt
from cureapp.core.plan import Plan
from cureapp.core.problems import Refusal
from cureapp.data.files import saved
from cureapp.data.files.formats import Content, Sources, read_path
from cureapp.teaching import simulated
from cureapp.teaching.simulated import (
    ENTRY,
    LYMPHOMA_FILE,
    Lymphoma,
    as_published,
    lymphoma_plan,
    with_own_controls_plan,
)

Loaded = tuple[Plan, Mapping[str, Content]]


@dataclass(frozen=True)
class Example:
    title: str
    story: str
    load: Callable[[], Loaded]  # may lack files, which the user then supplies
    is_simulated: bool = False
    simulation: Lymphoma | None = None  # if its true answer can be shown
    where_to_get: str = ""
    published: bool = False  # and so the answer is about the registry's patients


def _simulated(title: str, story: str, simulation: Lymphoma, published: bool = False) -> Example:
    title = f"Simulated lymphoma trial: {title}"

    @cache
    def load() -> Loaded:
        if published:
            plan, tables = as_published(title, simulation.simulate().patients)
            return plan, {name: table.to_csv(index=False).encode() for name, table in tables.items()}
        plan = with_own_controls_plan(title) if simulation.own_controls else lymphoma_plan(title)
        if simulation.referred_within:
            plan = plan.changed(control={"entry": ENTRY})
        return plan, simulated_files(simulation)

    return Example(title, story, load, is_simulated=True, simulation=simulation, published=published)


def simulated_files(simulation: Lymphoma) -> dict[str, Content]:
    return {LYMPHOMA_FILE: simulation.simulate().patients.to_csv(index=False).encode()}


@cache
def _transplants() -> Loaded:
    table = simulated.transplants().to_csv(index=False).encode()
    return simulated.transplant_plan(TRANSPLANT_TITLE), {simulated.TRANSPLANT_FILE: table}


def _shipped(name: str) -> Loaded:
    return Plan.from_toml(files("cureapp.teaching").joinpath("plans", f"{name}.toml").read_bytes()), {}


@cache
def _gbsg2() -> Loaded:
    from lifelines.datasets import load_gbsg2

    return _shipped("gbsg2")[0], {"gbsg2.csv": load_gbsg2().to_csv(index=False).encode()}


TRANSPLANT_TITLE = "Simulated transplant trial: relapse, death and subgroups"
HDBAYES = "Both files are in the data folder of the R package hdbayes, at ethan-alt/hdbayes on GitHub."
EXAMPLES = {
    "good_overlap": _simulated(
        "good overlap",
        "A single-arm trial of a new lymphoma treatment is compared with a registry. The trial enrolled younger, "
        "fitter patients, so a plain comparison flatters the new treatment.",
        Lymphoma(),
    ),
    "poor_overlap": _simulated(
        "poor overlap",
        "This trial enrolled only the very fittest patients, and the registry holds few like them. Balance is "
        "possible, but a handful of registry patients carry the answer.",
        Lymphoma(selection=3.0, controls=300, trial=120),
    ),
    "short_follow_up": _simulated(
        "short follow-up",
        "The same trial and registry, analysed after 15 months at most. Many of those who are still "
        "event-free will relapse, so the end of the curve is not a cure rate.",
        Lymphoma(months=15),
    ),
    "missing_values": _simulated(
        "missing values",
        "The registry often lacks LDH or performance status for patients who relapsed early. The gaps are filled in, "
        "as leaving those patients out would flatter the old treatment and hide the new one's benefit.",
        Lymphoma(seed=4, controls=600, gaps=True),
    ),
    "published_curve": _simulated(
        "a published curve",
        "The comparator is only a paper: a baseline table and a Kaplan–Meier figure, whose points were traced. Here "
        "the trial is weighted to resemble the paper's patients.",
        Lymphoma(trial=400),
        published=True,
    ),
    "own_controls": _simulated(
        "a small control arm",
        "This trial randomised 120 patients to the new treatment and 40 to the old, and borrows from the registry. "
        "Move the drift to see what happens if care has changed since.",
        Lymphoma(seed=2, trial=160, own_controls=40),
    ),
    "late_entry": _simulated(
        "late entry",
        "This registry is a referral centre's, so it never saw those who relapsed before they were referred. That is "
        "allowed for here. Taken as it stands, it flatters the old treatment and hides the new one's benefit.",
        Lymphoma(seed=3, controls=1000, referred_within=18),
    ),
    "before_the_outcomes": _simulated(
        "before the outcomes",
        "The trial has enrolled 120 patients, and has no outcomes yet. Weight the registry now, see how well the trial "
        "must do, and fix the analysis in a dated plan.",
        Lymphoma(trial=120, has_outcomes=False),
    ),
    "transplant": Example(
        TRANSPLANT_TITLE,
        "A new transplant regimen is compared with a registry, on relapse, death in remission and overall survival. "
        "It was made to prevent relapse in high-risk disease only, and to cost everyone some deaths in remission.",
        _transplants,
        is_simulated=True,
    ),
    "gbsg2": Example(
        "Real data: GBSG2, breast cancer",
        "686 women with node-positive breast cancer from the German Breast Cancer Study Group (Schumacher et al., "
        "1994), as shipped with lifelines. Those given hormonal therapy were older. Both groups come from one study, "
        "so this is practice, not a historical comparison. Recurrences go on to the end: there is no plateau.",
        _gbsg2,
    ),
    "gse6532": Example(
        "Public data: GSE6532, the paper's example",
        "Women with breast cancer who had tamoxifen, against untreated women (Loi et al., 2007). The treated were "
        "older and had larger tumours. Weighting reverses the difference, and leaves few effective patients.",
        partial(_shipped, "gse6532"),
        where_to_get="It is a supplementary file of series GSE6532 at NCBI's Gene Expression Omnibus; the gzipped "
        "form works too.",
    ),
    "ecog": Example(
        "Public data: two ECOG melanoma trials",
        "The interferon arm of E1690 against the observation arm of the earlier E1684 (Kirkwood et al., 1996 and "
        "2000). Weighting more than halves the apparent benefit at five years. Read at each group's own last time "
        "instead, one late relapse among the controls would make it look far larger.",
        partial(_shipped, "ecog"),
        where_to_get=HDBAYES,
    ),
    "ecog_own_controls": Example(
        "Public data: ECOG, with E1690's own controls",
        "Both arms of E1690, strengthened by the observation arm of E1684. Once weighted, the two control groups "
        "agree closely, and borrowing narrows the interval a little.",
        partial(_shipped, "ecog_own_controls"),
        where_to_get=HDBAYES,
    ),
}


def examples_in(folder: Path) -> dict[str, Example]:
    """An instructor's plans and saved analyses. Whoever starts the server chooses the folder."""
    files = sorted(folder.iterdir()) if folder.is_dir() else []
    paths = [path for path in files if path.suffix.lower() in (".toml", saved.SUFFIX)]
    if not paths:
        raise Refusal(f"--examples needs a folder of plans and saved analyses, and {folder} is not one.")
    for path in paths:
        try:
            plan, content = _from_path(path)
            lacking = [name for name in plan.files if name not in content]
            for name in lacking:  # each user is asked for a file that is plainly not here
                meant = misspelt(name, (each.name for each in files if each not in paths and each.name not in content))
                if meant:
                    raise Refusal(f'It names "{name}", which is not in the folder.', f'Did you mean "{meant}"?')
            if not lacking:
                Analysis(plan, Sources(content))
        except Refusal as refusal:
            raise Refusal(f"The example {path.name} does not open. {refusal.cause}", refusal.way_out) from None
    story = "An example provided by whoever runs this app."
    stems = Counter(path.stem.casefold() for path in paths)
    titles = {path: path.name if stems[path.stem.casefold()] > 1 else path.stem for path in paths}
    return {
        f"folder/{path.name}": Example(f"Workshop: {titles[path]}", story, partial(_from_path, path)) for path in paths
    }


@cache
def _from_path(path: Path) -> Loaded:
    if path.suffix.lower() == saved.SUFFIX:
        plan, sources = saved.open_analysis(path.name, read_path(path))
        return plan, sources.files
    plan = Plan.from_toml(read_path(path))
    names = saved.plain_names(plan)
    present = {name: read_path(path.parent / old) for old, name in names.items() if (path.parent / old).is_file()}
    return saved.with_files(plan, names), present


TEMPLATE = """patient,group,months,event,age,sex,stage
P001,trial,36.5,no,58,female,II
P002,trial,11.2,yes,64,male,III
P003,control,7.9,yes,71,male,III
P004,control,48.0,no,55,female,
"""
