"""A view of a parsed R object that decodes only what is asked of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from rdata.parser import RObject

from cureapp.arrays import Floats
from cureapp.caching import cached_property
from cureapp.files.size_limits import MAX_ROWS


class Unreadable(Exception):
    """An object that is whole, but is not one plain value a patient."""


@dataclass(frozen=True, eq=False)
class RValue:
    kind: str  # R's name for the type: LGL, INT, REAL, STR, VEC, LIST...
    value: Any
    about: RObject | None
    decode: Callable[[RObject], str]

    @classmethod
    def of(cls, parsed: RObject, decode: Callable[[RObject], str]) -> "RValue":
        found = cls(parsed.info.type.name, parsed.value, parsed.attributes, decode)
        return found._unfolded() if found.kind == "ALTREP" else found

    @cached_property
    def attributes(self) -> dict[str, "RValue"]:
        return dict(RValue.of(self.about, self.decode).items()) if self.about else {}

    def strings(self, attribute: str) -> list[str]:
        found = self.attributes.get(attribute)
        return found.texts() if found and found.kind == "STR" else []

    def items(self) -> list[tuple[str, "RValue"]]:
        """The members of a list, under their names."""
        if self.kind == "LIST":
            return [(self._symbol(tag), RValue.of(item, self.decode)) for tag, item in self.value if tag]
        if self.kind != "VEC":
            return []
        names = self.strings("names") or [""] * len(self.value)
        return [(name, RValue.of(item, self.decode)) for name, item in zip(names, self.value, strict=True)]

    def texts(self) -> list[str]:
        """The strings, with a missing one empty."""
        return [cell if isinstance(cell, str) else self.decode(cell) for cell in self.value]

    def floats(self) -> Floats:
        if self.kind not in ("LGL", "INT", "REAL"):
            raise Unreadable
        numbers = np.ma.filled(np.ma.asarray(self.value).astype(float), np.nan)
        return np.where(np.isnan(numbers), np.nan, numbers)  # R's NA is a NaN that makes arithmetic warn

    def cells(self) -> list[Any]:
        return self.texts() if self.kind == "STR" else self.floats().tolist()

    def _symbol(self, tag: RObject) -> str:
        return self.decode((tag.referenced_object or tag).value)

    def _unfolded(self) -> "RValue":
        """One of R's compact forms, such as 1:n."""
        info, state, about = self.value
        form = self._symbol(info.value[0][1])
        found = replace(self, about=about)
        if form in ("compact_intseq", "compact_realseq") and state.value[0] <= MAX_ROWS:
            count, first, step = state.value
            return replace(found, kind="REAL", value=first + step * np.arange(count))
        if form.startswith("wrap_") or form == "deferred_string":
            inner = RValue.of(state.value[0][1] if state.info.type.name == "LIST" else state.value[0], self.decode)
            if form == "deferred_string":
                return replace(found, kind="STR", value=[f"{number:.15g}" for number in inner.floats()])
            return replace(found, kind=inner.kind, value=inner.value)
        return found
