"""Random edits through the pages: off and on again changes nothing, and each edit can be undone."""

import random
import re
from dataclasses import replace
from datetime import date
from functools import wraps

import pandas as pd
import pytest
import streamlit as st
from streamlit.testing.v1 import AppTest

from cureapp import Refusal
from cureapp.dashboard import session
from cureapp.dashboard.data_page import group_widgets, intake
from cureapp.dashboard.inputs import NOTHING
from cureapp.dashboard.settings import some_remain
from cureapp.teaching.examples import EXAMPLES
from helpers import ROOT, competing

SECTIONS = [
    "Groups and outcome",
    "Further endpoints",
    "Restrict",
    "Start of follow-up",
    "Join a table",
    "Match columns and labels",
    "Published table",
    "How the files were read",
]
PLACES = [
    *({"page": "data", "data tab": section} for section in SECTIONS),
    {"page": "data", "data tab": SECTIONS[0]},  # it has the most controls
    {"page": "cure_rate", "rate tab": "Subgroups"},
    *({"page": page} for page in ("covariates", "weights", "survival_curves", "trust", "methods", "report")),
]
WITH_CHOICES = ("selectbox", "multiselect", "radio")
KINDS = (*WITH_CHOICES, "checkbox", "toggle", "number_input", "text_input", "date_input", "button")
# The first sets every tolerance, the second's way back is "Neither", and the third opens another analysis.
NO_WAY_BACK = ("tolerance", "published n", "example")
PLAN_SPEAK = re.compile(r"\b[Tt]he plan\b|\[(balance|estimate|control|trial|concurrent)\]|\w = ")


def with_few_resamples(example):
    def load():
        plan, files = example.load()
        return plan.changed(bootstrap={"runs": 10}, balance={"imputations": 2}), files

    return replace(example, load=load)


def study(seed):
    """Patients for whom every design can be set up: with causes, dates, gaps and a table to join."""
    frame = competing(70, 40, seed).round(1).rename(columns={"time": "relapse_months", "death_time": "death_months"})
    frame = frame.assign(entered=pd.Timestamp(2010, 1, 1) + pd.to_timedelta(frame.index * 37 % 2000, "D"))
    if seed % 2:
        frame = frame.assign(
            arm=frame["arm"].mask(frame.index >= 95, "concurrent"), age=frame["age"].mask(frame.index % 9 == 0)
        )
    extra = pd.DataFrame({"weight": frame.index % 17 + 60}).rename_axis("patient")
    return [("study.csv", frame.rename_axis("id").to_csv().encode()), ("extra.csv", extra.to_csv().encode())]


class Walker:
    def __init__(self, seed, monkeypatch):
        for key, example in EXAMPLES.items():  # a walk may open any of them
            monkeypatch.setitem(EXAMPLES, key, with_few_resamples(example))
        self.random = random.Random(seed)
        self.choices = {}
        for kind in WITH_CHOICES:
            monkeypatch.setattr(st, kind, self.noting_choices(getattr(st, kind)))
        self.test = AppTest.from_file(str(ROOT / "app.py"), default_timeout=120).run()
        self.state = session.STORE.find(self.test.session_state["token"])
        intake.receive(self.state, study(seed))
        outcome = {"time": "relapse_months", "event": "relapse", "also": [], "time_unit": "months"}
        outcome["guessed"] = seed == 2
        if seed % 3 == 0:
            outcome["also"] = [{"time": "death_months", "event": "death"}]
        balance = {"covariates": ["age", "sex"], "imputations": 2}
        accepted = dict.fromkeys(["deaths_censored", "unchosen_confounder"], "The walk needs pages with results")
        plan = self.state.plan.changed(control=outcome, trial=outcome, bootstrap={"runs": 10}, balance=balance)
        self.state.adopt(plan.changed(accepted=accepted))
        if seed % 2:
            group_widgets.set_own_controls(self.state, True)
        assert not self.state.refusal()

    def noting_choices(self, widget):
        @wraps(widget)
        def noted(label, **options):
            self.choices[options["key"]] = list(options["options"])
            return widget(label, **options)

        return noted

    def run(self):
        self.test.session_state["rate advanced"] = self.test.session_state["weights advanced"] = True
        assert not self.test.run().exception
        assert not [error.value for error in self.test.error if PLAN_SPEAK.search(error.value.replace("\\", ""))]

    def snapshot(self):
        try:
            numbers = self.state.analysis().result().to_dict()["estimates"]
        except Refusal as refusal:
            numbers = str(refusal)
        return self.state.workspace, numbers

    def go_anywhere(self):
        place = dict(self.random.choice(PLACES))
        self.test.switch_page(f"pages/{place.pop('page')}.py")
        self.state.view |= place | {"sections": set(SECTIONS)}
        self.run()

    def widgets(self):
        return [(kind, each) for kind in KINDS for each in getattr(self.test.main, kind) if not each.disabled]

    def another_value(self, kind, widget):
        old = widget.value
        if kind in WITH_CHOICES:
            new = self.random.choice([each for each in self.choices[widget.key] if each != old] or [old])
            if kind != "multiselect" or new == old:
                return new
            return [each for each in old if each != new] if new in old else [*old, new]
        if kind == "number_input":
            return (old or 0) + 2
        return {"text_input": "7", "date_input": date(2012, 6, 1)}.get(kind, not old)

    def edit(self, kind, widget):
        """Changes the widget, and returns whether that was a step. Only a change that shows may be one."""
        key, old, steps = widget.key, widget.value, self.state.done
        widget.set_value(self.another_value(kind, widget))
        self.run()
        is_a_step = self.state.done is not steps
        again = self.find(kind, key)
        assert not (is_a_step and again and again.value == old), f"{key} sprang back"
        return is_a_step

    def find(self, kind, key):
        found = [] if kind == "button" else [each for each in getattr(self.test.main, kind) if each.key == key]
        return found[0] if found else None

    def put_back(self, kind, key, old):
        """Gives the widget its old value, and returns whether that could be done."""
        again = self.find(kind, key)
        if again is None:
            return False
        if kind in ("selectbox", "radio"):
            old = NOTHING if old is None else old
            if old not in self.choices[key]:
                return False
        again.set_value(old)
        self.run()
        return True

    def press(self, key):
        # AppTest runs a page without app.py, hence without the sidebar. A browser test presses the real button.
        getattr(self.state, key.lower())()
        self.run()


def with_units_spelt_out(plan):
    """Changing a unit writes down one that went without saying."""
    unit = plan.time_unit or plan.trial.time_unit
    return plan.changed(
        time_unit=unit, **{role: {"time_unit": plan.group(role).time_unit or unit} for role in plan.roles}
    )


@pytest.mark.parametrize("seed", range(2))
def test_each_undo_restores_the_plan_and_its_numbers(seed, monkeypatch):
    walker = Walker(seed, monkeypatch)
    history = []
    for _ in range(24):
        walker.go_anywhere()
        before = walker.snapshot()
        widgets = walker.widgets()
        if not (widgets and walker.edit(*walker.random.choice(widgets))):
            assert walker.state.workspace == before[0]
            continue
        history.append(before)
        after = walker.state.workspace
        if walker.state.refusal() or walker.random.random() < 0.3:
            walker.press("Undo")
            assert walker.snapshot() == before
            walker.press("Redo")
            assert walker.state.workspace == after
        if walker.state.refusal():
            walker.press("Undo")
            history.pop()
    assert len(history) == len(walker.state.done) >= 4
    for before in reversed(history):
        walker.state.undo()
        assert walker.snapshot() == before


@pytest.mark.parametrize("seed", range(2, 5))
def test_off_and_on_gives_back_the_plan_even_with_another_change_between(seed, monkeypatch):
    walker = Walker(seed, monkeypatch)
    state = walker.state
    passed = {*NO_WAY_BACK, "bootstrap.seed"}
    tried = 0
    for _ in range(60):
        if tried >= 12:
            break
        walker.go_anywhere()
        for _ in range(3):
            widgets = [each for each in walker.widgets() if each[0] != "button" and each[1].key not in passed]
            if not widgets:
                break
            kind, widget = walker.random.choice(widgets)
            key, old, before = widget.key, widget.value, state.plan
            passed.add(key)
            if not walker.edit(kind, widget):
                continue
            between = {"bootstrap": {"seed": walker.random.randrange(1000)}}
            with state.step("another change"):
                state.adopt(state.plan.changed(**between))
            if walker.put_back(kind, key, old):
                assert with_units_spelt_out(state.plan) == with_units_spelt_out(before.changed(**between)), key
                tried += 1
                state.undo()  # the walk goes on from the edit, so that later ones have something to lose
            while state.refusal() or some_remain(state):
                state.undo()
            walker.run()
    assert tried >= 12
