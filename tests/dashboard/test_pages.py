"""Every page and tab, without a browser, on data that work and data that do not."""

import html
import io
import re
import zipfile

import pytest
from streamlit.testing.v1 import AppTest

from cureapp.core.rows import CheckRow
from cureapp.dashboard import downloads, progress, scheduler, session
from cureapp.dashboard.data_page import intake
from cureapp.dashboard.progress import CHECKED
from cureapp.dashboard.shell import PAGES
from cureapp.dashboard.state import Workspace
from cureapp.data.files.formats import Sources
from helpers import FIXTURES, RELAPSE_OR_DEATH, ROOT, competing, make_plan, patients, rows_of, simulated

TABS = {
    "data": "data tab",
    "weights": "weights tab",
    "survival_curves": "curves tab",
    "cure_rate": "rate tab",
    "trust": "trust tab",
    "methods": "methods tab",
    "learn": "lesson",
    "simulation": "simulation tab",
}
NOT_A_NUMBER = re.compile(r"\b(nan|inf)\b")
PUBLISHED = {"summary": {"n": 90, "means": {"age": 63.0}, "sds": {"age": 9.0}, "shares": {"stage": {"I": 0.3}}}}
OWN_CONTROLS = {"concurrent": {"file": "data.csv", "time": "time", "event": "event", "where": {"arm": "own"}}}
CURVE = PUBLISHED | {"file": "points.csv", "curve": {}, "time": None, "event": None, "where": {}}


def with_own_controls(frame):
    return frame.assign(arm=frame["arm"].mask(frame.index >= 200, "own"), age=frame["age"].mask(frame.index % 5 == 0))


SITUATIONS = {
    "ordinary": (simulated(), {}),
    "no covariates": (simulated(), {"balance": {"covariates": []}}),
    "impossible": (simulated(shift=5), {}),
    "tiny": (patients([(0, 0), (3, 0)], [(2, 1)], age=[50, 60, 55], stage="I"), {}),
    "negative weights": (simulated(shift=1), {"balance": {"distance": "linear"}}),
    "models only": (simulated(), {"estimate": {"methods": ["direct", "promotion"]}}),
    "published": (simulated(), {"trial": PUBLISHED}),
    "published without outcomes": (
        simulated(),
        {"control": PUBLISHED | {"file": None}, "balance": {"target": "control"}},
    ),
    "own controls, imputed": (
        with_own_controls(simulated()),
        OWN_CONTROLS | {"balance": {"missing": "impute", "imputations": 2}},
    ),
    "own controls, impossible": (with_own_controls(simulated(shift=5)), OWN_CONTROLS),
    "published curve": (simulated(), {"control": CURVE, "balance": {"target": "control"}}),
    "shapes, a landmark and censoring weights": (
        with_own_controls(simulated()),
        OWN_CONTROLS
        | {"balance": {"shapes": ["age"]}, "estimate": {"censoring": "weighted"}, "control": {"landmark": 1.5}},
    ),
    "causes, endpoints and subgroups": (
        competing(),
        {
            "both": RELAPSE_OR_DEATH,
            "causes": ["Relapse", "Death"],
            "endpoints": [{"name": "death", "time": "death_time", "event": "death"}, {"name": "late", "horizon": 999}],
            "subgroups": {"by": ["age"], "cuts": {"age": [35, 60]}},
        },
    ),
    "horizon too late": (simulated(), {"estimate": {"horizon": 999}}),
    "half set up": (simulated(), {"control": {"time": None, "where": {"arm": []}}}),
}


class App:
    def __init__(self, situation="ordinary", frame=None):
        usual_frame, changes = SITUATIONS[situation]
        frame = usual_frame if frame is None else frame
        self.test = AppTest.from_file(str(ROOT / "app.py"), default_timeout=120).run()
        self.state = session.STORE.find(self.test.session_state["token"])
        plan = make_plan(["age", "stage"], bootstrap={"runs": 20}, **changes)
        files = {"data.csv": frame.to_csv(index=False).encode()}
        files |= {"points.csv": b"0,100\n9,70\n20,45\n50,45"} if plan.curve else {}
        self.state.open(Workspace(plan, Sources(files)))

    def show(self, page, **state):
        self.test.switch_page(f"pages/{page}.py")
        self.state.view["sections"] = self.state.view.get("sections", set()) | {state.get("data tab")}
        for key, value in state.items():
            (self.state.view if key in TABS.values() else self.test.session_state)[key] = value
        return self.run()

    def run(self):
        assert not self.test.run().exception
        return self.test

    def text(self):
        kinds = ("title", "markdown", "caption", "error", "warning", "info", "success")
        texts = [element.value.replace("\\", "") for kind in kinds for element in getattr(self.test.main, kind)]
        tables = [element.proto.body for element in self.test.main.get("html") if "<table" in element.proto.body]
        return " ".join([*texts, *(html.unescape(re.sub("<[^>]*>", " ", table)) for table in tables)])


@pytest.mark.parametrize("situation", SITUATIONS)
def test_every_page_and_tab_says_something(situation):
    app = App(situation)
    for page in list(PAGES)[: None if situation == "ordinary" else -2]:
        shown = app.show(page, **{"rate advanced": True, "weights advanced": True})
        assert len(app.text()) > 60 and not NOT_A_NUMBER.search(app.text()), page
        hidden = (
            [button.label for button in app.show(page, **{"data tab": "More"}).main.button] if page == "data" else []
        )
        for tab in [*[tab.label for tab in shown.tabs][1:], *hidden]:
            app.show(page, **{TABS[page]: tab})
            assert not NOT_A_NUMBER.search(app.text()), tab


def test_these_tests_can_read_the_tables():
    app = App()
    app.show("trust")
    assert "Next step" in app.text() and "Effective sample size" in app.text()


def test_a_value_that_cannot_be_is_explained_by_its_widget():
    app, advanced = App(), {"rate advanced": True}
    app.show("cure_rate", **advanced).multiselect(key="estimate.outcome_models").set_value([])
    app.show("cure_rate", **advanced)
    assert "matched prognosis balances” must be a list of 1 or more" in app.text()


def test_a_number_is_called_a_cure_rate_only_if_the_plateau_check_passes():
    app = App()
    app.state.change(estimate={"horizon": 5})
    for page in "cure_rate", "survival_curves", "trust", "report", "methods":
        shown = app.show(page)
        assert (
            "cure rate" not in (app.text() + "".join(chart.proto.spec for chart in shown.get("plotly_chart"))).lower()
        )


def test_the_papers_settings_switch_on_and_back():
    app = App()
    app.state.change(estimate={"horizon": 9, "outcome_penalty": 0.3})
    before = app.state.plan
    app.show("methods").toggle(key="paper").set_value(True)
    app.run()
    assert (app.state.plan.estimate.horizon, app.state.plan.bootstrap.scheme) == ("last", "paper")
    app.test.toggle(key="paper").set_value(False)
    app.run()
    assert app.state.plan == before


def test_changing_the_unit_converts_the_times_and_the_horizon():
    app = App()
    app.state.change(time_unit="months", estimate={"horizon": 12})
    before = app.state.analysis().result([]).estimates["estimate"].tolist()
    app.show("data").selectbox(key="result unit").set_value("years")
    app.run()
    assert app.state.plan.estimate.horizon == 1
    assert app.state.analysis().result([]).estimates["estimate"].tolist() == pytest.approx(before)


def test_a_refused_choice_is_explained_and_undone():
    app = App()
    app.state.change(estimate={"horizon": 9})
    app.show("cure_rate").number_input(key="horizon").set_value(999)
    assert app.run().number_input(key="horizon").value == 9
    assert "Nothing was changed" in app.text() and "latest horizon that works" in app.text()


@pytest.mark.parametrize(("situation", "key"), [("impossible", "remedy"), ("horizon too late", "way out")])
def test_the_way_out_is_a_button(situation, key):
    app = App(situation)
    for _ in range(2):
        for button in [
            button for button in app.show("cure_rate").button if (button.key or "").startswith((key, "accept"))
        ][:1]:
            button.click()
            app.run()
    assert "percentage points" in app.text()


def test_long_work_gives_way_when_others_are_waiting(monkeypatch):
    monkeypatch.setattr(progress, "CLICK_SECONDS", 1e-9)
    monkeypatch.setattr(progress, "others_are_waiting", lambda: True)
    monkeypatch.setattr(scheduler, "TURN_SECONDS", 0)
    app = App()
    app.state.change(bootstrap={"runs": 400})
    app.show("cure_rate")
    assert "Paused at" in app.text() and "an estimated" in app.text() and "% interval" not in app.text()
    while paused := [button for button in app.test.button if button.label == "Continue"]:
        paused[0].click()
        app.run()
    assert "95% interval" in app.text()


def use_the_paste(app):
    tab = {"data tab": "Published table"}
    next(button for button in app.show("data", **tab).button if button.label == "Use these figures").click()
    app.show("data", **tab)


def test_a_pasted_table_becomes_the_target():
    app = App()
    app.state.view["published"] = "trial"
    app.show("data", **{"data tab": "Published table"}).text_area(key="pasted").set_value(
        "N = 80\nAge, mean (SD) 63 (9)\nIII 40%"
    )
    use_the_paste(app)
    balance = rows_of(app.state.analysis().result([]), "balance", method="maic")
    assert {row.term: round(row.after, 6) for row in balance} == {"age": 63, "stage: III": 0.4}


def test_changing_ones_mind_about_a_published_group_loses_nothing():
    app, tab = App(), {"data tab": "Published table"}
    before = app.state.plan

    def answer(role):
        app.show("data", **tab).radio(key="published role").set_value(role)
        app.show("data", **tab)

    answer("trial")
    for text in "N = 80\nAge, mean (SD) 63 (9)", "Age, median 61":
        app.test.text_area(key="pasted").set_value(text)
        use_the_paste(app)
    published = app.state.plan
    assert published.trial.summary.model_dump(exclude_defaults=True) == {"n": 80, "medians": {"age": 61}}
    answer("control")
    assert app.state.plan == before
    answer("trial")
    assert app.state.plan == published


def test_an_older_analysis_says_what_took_todays_defaults_until_that_is_set():
    app = App()
    intake.receive(app.state, [("old.cureapp", (FIXTURES / "version-3.cureapp").read_bytes())])
    for page in "data", "cure_rate":
        app.show(page)
        assert "takes today's defaults: filling in gaps and score intervals." in app.text()
    app.state.change(balance={"missing": "exclude"}, bootstrap={"interval": "percentile"})
    app.run()
    assert "earlier release" not in app.text()


def test_gaps_are_filled_in_unasked_and_the_switch_is_under_advanced():
    app = App(frame=simulated().assign(age=lambda rows: rows["age"].mask(rows.index < 12)))
    before = app.state.plan
    page = app.show("covariates")
    assert "Gaps were filled in for 12 of the 150 patients" in app.text()
    page.toggle(key="balance.missing").set_value(False)
    page = app.run()
    assert "12 of the 150 patients in the Historical controls are left out" in app.text()
    page.toggle(key="balance.missing").set_value(True)
    app.run()
    assert app.state.plan == before


def test_a_covariate_that_most_lack_has_both_ways_out():
    app = App(frame=simulated().assign(marker=lambda rows: simulated(with_cure=True)["cure"].mask(rows.index < 90)))
    app.state.attempt(app.state.plan.with_covariates(["age", "marker"]))
    buttons = {button.label: button for button in app.show("covariates").main.button}
    assert list(buttons) == ["Leave out patients who lack a covariate", "Drop the covariate marker"]
    buttons["Leave out patients who lack a covariate"].click()
    app.run()
    assert len(app.state.study().groups["control"]) == 60


def test_nothing_is_green_while_the_checklist_has_a_caution():
    app = App()
    app.state.change(bootstrap={"runs": 200}, estimate={"horizon": "common"})
    assert "few patients are followed this long" in app.show("cure_rate").info[0].value
    app.state.change(estimate={"horizon": "supported"})
    assert app.show("cure_rate").success
    app.show("trust").radio(key="comparable era").set_value("No")
    app.run()
    for page in "cure_rate", "trust", "report":
        assert not app.show(page).success
    app.state.change(comparability={"era": {}}, estimate={"horizon": 9})
    assert app.state.analysis().result(CHECKED).checks.verdict == "fine" and not app.show("cure_rate").success


def test_the_verdict_and_every_problem_are_in_view_beside_the_answer():
    app = App("negative weights")
    shown = app.show("cure_rate")
    assert "Do not rely on it" in shown.error[0].value
    problems = [row for row in app.state.analysis().result(CHECKED).rows(CheckRow) if row.grade == "problem"]
    labels = [each.label for each in shown.expander if "Advanced" not in each.label]
    assert problems and all(":material/error:" in label for label in labels[: len(problems)])


def test_times_that_can_be_read_two_ways_are_asked_about():
    app = App(frame=simulated().assign(time=lambda frame: frame["time"] * 30))
    app.show("survival_curves").text_input(key="times").set_value("365,730")
    assert "365,730 is past the end of follow-up" in app.run().warning[0].value.replace("\\", "")
    assert not app.state.plan.estimate.times
    next(button for button in app.test.button if button.label == "Use 365 and 730").click()
    assert not app.run().warning
    assert app.state.plan.estimate.times == [365, 730]


def test_the_script_comes_with_a_curves_points_and_without_the_patients(monkeypatch):
    offered = {}
    monkeypatch.setattr(downloads, "download", lambda label, name, make, *_, **__: offered.update({name: make}))
    App("published curve").show("report")
    with zipfile.ZipFile(io.BytesIO(offered["script.zip"]())) as archive:
        assert archive.namelist() == ["plan.toml", "reproduce.py", "points.csv"]


def test_an_older_plan_with_a_covariate_that_most_lack_opens_and_asks():
    app = App()
    frame = simulated().assign(age=lambda rows: rows["age"].mask(rows.index < 80))
    plan = make_plan(["age"]).to_toml().replace("version = 4", "version = 3").replace('missing = "impute"', "")
    intake.receive(app.state, [("old.toml", plan.encode()), ("data.csv", frame.to_csv(index=False).encode())])
    next(button for button in app.show("data").button if "Leave out patients" in button.label).click()
    app.run()
    assert len(app.state.study().groups["control"]) == 70 and "earlier release" not in app.text()
