"""The app on uploaded tables, worked by its widgets' labels and without a browser."""

from streamlit.testing.v1 import AppTest

from cureapp.dashboard import session
from cureapp.dashboard.data_page import intake
from helpers import ROOT


class Page:
    def __init__(self, *frames, tab="Groups and outcome"):
        self.test = AppTest.from_file(str(ROOT / "app.py"), default_timeout=120).run()
        self.tab = tab
        self.state = session.STORE.find(self.test.session_state["token"])
        self.test.switch_page("pages/data.py")
        self.upload(dict(zip(["registry.csv", "study.csv"], frames, strict=False)))
        self.first = self.state.plan

    def upload(self, frames):
        intake.receive(self.state, [(name, frame.to_csv(index=False).encode()) for name, frame in frames.items()])
        self.run()

    def visit(self, page, tab=None):
        self.tab = tab or self.tab
        self.test.switch_page(f"pages/{page}.py")
        self.run()

    def run(self):
        self.state.view |= {"data tab": self.tab, "sections": {self.tab}}
        self.test.session_state["rate advanced"] = self.test.session_state["weights advanced"] = True
        assert not self.test.run().exception

    def find(self, kind, label):
        return next(each for each in getattr(self.test, kind) if label in each.label.replace("\\", ""))

    def set(self, kind, label, value=True):
        self.find(kind, label).set_value(value)
        self.run()
        return self.state.plan

    def set_key(self, kind, key, value):
        """For a widget whose label each group has."""
        getattr(self.test, kind)(key=key).set_value(value)
        self.run()
        return self.state.plan

    def said(self, kind):
        return " ".join(each.value.replace("\\", "") for each in getattr(self.test, kind))

    def sizes(self):
        return [len(patients) for patients in self.state.study().groups.values()]

    def confirm_outcome(self):
        """As if the first question had been answered before the test began."""
        plan = self.state.plan
        self.state.adopt(plan.changed(**{role: {"guessed": False} for role in plan.roles}))
        self.run()
