"""Keeps each browser's work in memory, for a bounded time, so that a refresh or a sleep does not lose it.

The browser holds the token, `browser.tab`. Sessions hold nothing else, so forgetting a browser forgets its data.
"""

import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from cureapp.dashboard.state import Memo, State, Workspace

KEPT_HOURS = 8
RESULTS_KEPT_SECONDS = 900
MOST_BROWSERS = 500
MOST_WITH_RESULTS = 36
MOST_TABS = 12
MOST_FILE_BYTES = 2**30


@dataclass
class Browser:
    seen: float
    memo: Memo = field(default_factory=Memo)
    tabs: dict[str, State] = field(default_factory=dict)

    @property
    def workspaces(self) -> list[Workspace]:
        return [each for state in self.tabs.values() for each in state.workspaces]

    @property
    def file_bytes(self) -> int:
        holders = [each.sources.files for each in self.workspaces if each.example is None]
        holders += [state.incoming.files | state.incoming.at_hand for state in self.tabs.values() if state.incoming]
        return sum({id(content): len(content) for files in holders for content in files.values()}.values())


class Store:
    def __init__(self, clock: Callable[[], float] = time.time) -> None:
        self._clock = clock
        self._lock = threading.RLock()
        self._browsers: dict[str, Browser] = {}

    def find(self, token: str) -> State | None:
        name, _, tab = token.partition(".")
        with self._lock:
            browser = self._browsers.get(name)
            if browser is None or tab not in browser.tabs or self._clock() - browser.seen > KEPT_HOURS * 3600:
                return None
            browser.seen = self._clock()
            browser.tabs[tab] = browser.tabs.pop(tab)  # most recently used last
            return browser.tabs[tab]

    def open_tab(self, token: str) -> str:
        """A token for a new tab, which starts from this token's work. A token not issued here is ignored."""
        with self._lock:
            earlier = self.find(token)
            tab = secrets.token_urlsafe(9)
            name = token.partition(".")[0] if earlier else secrets.token_urlsafe(32)
            browser = self._browsers.setdefault(name, Browser(self._clock()))
            state = replace(earlier, view=dict(earlier.view)) if earlier else State(browser.memo)
            browser.tabs = dict([*browser.tabs.items(), (tab, state)][-MOST_TABS:])
            self.sweep()
            return f"{name}.{tab}"

    def forget(self, token: str) -> None:
        """Empties every tab of its browser. They stay one browser, so that the next clearing reaches them all too."""
        with self._lock:
            browser = self._browsers.get(token.partition(".")[0])
            for state in browser.tabs.values() if browser else ():
                state.erase()

    def sweep(self) -> None:
        """Forget what is old or over the limits. Results go long before work, as they can be computed again."""
        with self._lock:
            now = self._clock()
            held = 0
            for rank, (name, browser) in enumerate(sorted(self._browsers.items(), key=lambda item: -item[1].seen)):
                idle = now - browser.seen
                size = browser.file_bytes
                if idle > KEPT_HOURS * 3600 or rank >= MOST_BROWSERS or (rank and held + size > MOST_FILE_BYTES):
                    del self._browsers[name]
                    continue
                held += size
                if idle > RESULTS_KEPT_SECONDS or (rank >= MOST_WITH_RESULTS and idle > 10):
                    browser.memo.clear()
                    for workspace in browser.workspaces:
                        workspace.sources.forget_tables()
