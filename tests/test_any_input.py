"""Any input gives a result or a refusal, never a traceback."""

import json
from contextlib import suppress

from hypothesis import given, settings
from hypothesis import strategies as st

from cureapp import Plan, Refusal
from cureapp.analysis import EVERY_STAGE, Analysis
from cureapp.core.estimation.methods import METHODS
from cureapp.core.plan import FileSpec
from cureapp.data.drafting.first_plan import draft_plan
from cureapp.data.files import saved
from cureapp.data.files.formats import Sources
from cureapp.report import terminal
from cureapp.report.documents import report_blocks
from helpers import FIXTURES, make_plan, patients, simulated
from sample_files import samples

CSV = simulated(12, 8).round(1).to_csv(index=False).encode()
PIECES = [
    ",",
    ";",
    "\t",
    "\n",
    "\r",
    '"',
    " ",
    "#",
    "NA",
    "1",
    "0",
    "-1",
    "1,234",
    "1e999",
    "2020-01-02",
    "1/2/03",
    "é",
    "²",
    "\0",
    "[x]",
    "time",
    "event",
    "arm",
    "control",
    "trial",
]
edits = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 6), st.binary(max_size=4) | st.sampled_from(PIECES).map(str.encode)),
    min_size=1,
    max_size=4,
)
values = st.recursive(
    st.booleans()
    | st.integers(-2, 3)
    | st.floats()
    | st.dates()
    | st.sampled_from(["", "age", "stage", "arm", "I", "last", "ipw", "days", ","]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["age", "stage", "min", "n", "file", "on", "method"]), inner, max_size=2)
    ),
    max_leaves=4,
)
KEYS = [(section, key) for section, keys in make_plan().model_dump().items() if isinstance(keys, dict) for key in keys]


def edited(content, changes):
    for place, length, new in changes:
        start = int(place * len(content))
        content = content[:start] + new + content[start + length :]
    return content


def answers_or_refuses(plan, sources, parts=("intervals",)):
    """The result, after checking that it is strict JSON with every rate in range; None if refused."""
    try:
        result = Analysis(plan(), sources).result(parts)
    except Refusal as refusal:
        assert len(str(refusal)) > 20
        return None
    for row in json.loads(result.to_json(), parse_constant=int)["estimates"]:
        assert row["status"] != "ok" if row["bounded"] is None else 0 <= row["bounded"] <= 1
    assert terminal.summary(result)
    return result


@settings(max_examples=300)
@given(
    edits.map(lambda changes: edited(CSV, changes))
    | st.lists(st.sampled_from(PIECES)).map(lambda text: "".join(text).encode())
    | st.binary()
)
def test_any_text_file(content):
    sources = Sources({"data.csv": content})
    answers_or_refuses(lambda: make_plan(["age", "stage"]), sources)
    answers_or_refuses(lambda: draft_plan([FileSpec(file="data.csv")], sources).changed(bootstrap={"runs": 0}), sources)


@settings(max_examples=50)
@given(st.sampled_from(sorted(samples())), edits)
def test_any_damage_to_a_binary_file(name, changes):
    overwrites = [(place, len(new), new) for place, _, new in changes]
    answers_or_refuses(lambda: make_plan(["stage"], name), Sources({name: edited(samples()[name], overwrites)}))


@settings(max_examples=400)
@given(st.dictionaries(st.sampled_from(KEYS), values, min_size=1, max_size=2))
def test_any_values_in_a_plan(changes):
    content = make_plan(["age", "stage"]).model_dump()
    for (section, key), value in changes.items():
        content[section][key] = value
    answers_or_refuses(lambda: Plan.from_dict(content), Sources({"data.csv": CSV}))


@given(edits)
def test_any_damage_to_a_plan_or_a_saved_analysis(changes):
    _, sources = saved.open_analysis("saved", (FIXTURES / "version-1.cureapp").read_bytes())
    answers_or_refuses(lambda: Plan.from_toml(edited((FIXTURES / "version-1.toml").read_bytes(), changes)), sources, ())
    with suppress(Refusal):
        plan, sources = saved.open_analysis("saved", edited((FIXTURES / "version-1.cureapp").read_bytes(), changes))
        answers_or_refuses(lambda: plan, sources, ())


tiny_group = st.lists(
    st.tuples(st.integers(0, 3), st.integers(0, 1), st.integers(0, 2), st.sampled_from("ab")), min_size=1, max_size=6
)
DISTANCES = [
    {},
    {"distance": "linear"},
    {"distance": "logit", "bounds": [0.1, 5.0]},
    {"tolerance": 0.2},
    {"target": "control"},
    {"shapes": ["x"]},
    {"shapes": "auto"},
]


@settings(max_examples=50)
@given(
    tiny_group, tiny_group, st.sampled_from(DISTANCES), st.sampled_from(["maic", "ma", "direct", "psm"]), st.booleans()
)
def test_any_tiny_study_through_every_method_and_check(control, trial, balance, primary, like_paper):
    frame = patients(
        [row[:2] for row in control],
        [row[:2] for row in trial],
        x=[row[2] for row in control + trial],
        y=[row[3] for row in control + trial],
    )
    estimate = {"methods": list(METHODS), "primary": {"method": primary}} | (
        {"horizon": "last", "pseudo_values": "pooled", "outcome_penalty": 0} if like_paper else {}
    )
    plan = make_plan(
        ["x", "y"],
        balance=balance,
        estimate=estimate,
        bootstrap={"runs": 8, "scheme": "paper" if like_paper else "full"},
    )
    if result := answers_or_refuses(lambda: plan, Sources({"data.csv": frame}), list(EVERY_STAGE)):
        assert "nan" not in " ".join(getattr(block, "text", "") for block in report_blocks(result)).split()
