"""Random edits through the pages: each can be undone, and turning a thing on and off changes nothing."""

import random
from dataclasses import replace
from functools import wraps

import pytest
import streamlit as st
from streamlit.testing.v1 import AppTest

from cureapp.teaching.examples import EXAMPLES
from cureapp.ui import session
from cureapp.ui.data_page import intake, own_control_widgets
from helpers import ROOT, simulated

SECTIONS = [
    "Groups and outcome",
    "Further endpoints",
    "Restrict",
    "Join a table",
    "Match columns and labels",
    "Published table",
    "How the files were read",
]
PLACES = [
    *(("data", section) for section in SECTIONS),
    *((page, None) for page in ("covariates", "weights", "survival_curves", "cure_rate", "trust")),
]
KINDS = ("selectbox", "multiselect", "radio", "checkbox", "toggle", "number_input", "text_input", "button")


def with_few_resamples(example):
    def load():
        plan, files = example.load()
        return plan.changed(bootstrap={"runs": 10}, balance={"imputations": 2}), files

    return replace(example, load=load)


class Walker:
    def __init__(self, seed, monkeypatch):
        for key, example in EXAMPLES.items():  # a walk may open any of them
            monkeypatch.setitem(EXAMPLES, key, with_few_resamples(example))
        self.random, self.choices = random.Random(seed), {}
        for kind in KINDS[:3]:
            monkeypatch.setattr(st, kind, self.noting_choices(getattr(st, kind)))
        self.test = AppTest.from_file(str(ROOT / "app.py"), default_timeout=120).run()
        self.state = session.STORE.find(self.test.session_state["token"])
        frame = (
            simulated(70, 40, seed).round(1).drop(columns="cure").rename(columns={"time": "months"}).rename_axis("id")
        )
        if seed % 2:
            frame = frame.assign(
                arm=frame["arm"].mask(frame.index >= 95, "concurrent"), age=frame["age"].mask(frame.index % 9 == 0)
            )
        extra = frame.assign(weight=frame.index % 17 + 60).rename_axis("patient")[["weight"]]
        intake.receive(self.state, [("study.csv", frame.to_csv().encode()), ("extra.csv", extra.to_csv().encode())])
        self.state.change(bootstrap={"runs": 10}, balance={"covariates": ["age"], "imputations": 2})
        if seed % 2:
            own_control_widgets.set_own_controls(self.state, True)

    def noting_choices(self, widget):
        @wraps(widget)
        def noted(label, **options):
            self.choices[options["key"]] = list(options["options"])
            return widget(label, **options)

        return noted

    def run(self):
        self.test.session_state["rate advanced"] = self.test.session_state["weights advanced"] = True
        assert not self.test.run().exception

    def numbers(self):
        refusal = self.state.refusal()
        return str(refusal) if refusal else self.state.analysis().result(["intervals"]).to_dict()["estimates"]

    def go_anywhere(self):
        page, section = self.random.choice(PLACES)
        self.state.view |= {"data tab": section, "sections": set(SECTIONS)}
        self.test.switch_page(f"pages/{page}.py")
        self.run()

    def edit(self):
        """Any change to any widget. Gives its kind, its key and the value it had."""
        found = [(kind, each) for kind in KINDS for each in getattr(self.test.main, kind) if not each.disabled]
        if not found:
            return None, None, None
        kind, widget = self.random.choice(found)
        old = widget.value
        if kind in KINDS[:3]:
            new = self.random.choice(self.choices[widget.key] or [None])
            new = (
                [each for each in [*old, new] if each and (each in old) != (each == new)]
                if kind == "multiselect"
                else new
            )
        else:
            new = "7" if kind == "text_input" else (old or 0) + 2 if kind == "number_input" else not old
        widget.set_value(new)
        self.run()
        return kind, widget.key, old

    def press(self, key):
        # AppTest runs a page without app.py, hence without the sidebar. A browser test presses the real button.
        getattr(self.state, key.lower())()
        self.run()


@pytest.mark.parametrize("seed", range(2))
def test_each_undo_restores_the_plan_and_its_numbers(seed, monkeypatch):
    walker, history = Walker(seed, monkeypatch), []
    for _ in range(30):
        walker.go_anywhere()
        before = walker.state.workspace, walker.numbers()
        walker.edit()
        if walker.state.workspace == before[0]:
            continue
        history.append(before)
        after = walker.state.workspace
        if walker.state.refusal() or walker.random.random() < 0.3:
            walker.press("Undo")
            assert (walker.state.workspace, walker.numbers()) == before
            walker.press("Redo")
            assert walker.state.workspace == after
        if walker.state.refusal():
            walker.press("Undo")
            history.pop()
    assert len(history) == len(walker.state.done) >= 4
    for before in reversed(history):
        walker.press("Undo")
        assert (walker.state.workspace, walker.numbers()) == before


@pytest.mark.parametrize("seed", range(4, 8))
def test_turning_a_thing_on_and_off_changes_nothing(seed, monkeypatch):
    walker, tried = Walker(seed, monkeypatch), 0
    for _ in range(200):
        if tried == 3:
            break
        walker.go_anywhere()
        workspace, numbers = walker.state.workspace, walker.numbers()
        kind, key, old = walker.edit()
        again = [each for each in getattr(walker.test.main, kind or "button") if key and each.key == key]
        # Removing a value and adding it again puts it last, and may lose what was set for it. Undo is for that.
        is_switch = kind in ("checkbox", "toggle", "radio") or (
            kind == "multiselect" and again and len(again[0].value) > len(old)
        )
        if again and is_switch and walker.state.workspace != workspace:
            again[0].set_value(old)
            walker.run()
            assert walker.numbers() == numbers, key
            tried += 1
        while walker.state.done:
            walker.press("Undo")
    assert tried == 3
