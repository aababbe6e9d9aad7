"""rdata's parser, taught to step over everything else that a workspace can hold."""

from typing import Any

from rdata.parser import DEFAULT_ALTREP_MAP, RData, RObject, RObjectInfo, RObjectType
from rdata.parser._ascii import ParserASCII
from rdata.parser._binary import ParserBinary
from rdata.parser._parser import BYTECODE_SPECIAL_SET, Parser, parse_r_object_info
from rdata.parser._xdr import ParserXDR

# Type codes in R's serialize.c that rdata does not know.
PERSISTENT = 247
PACKAGE = 248
BASE_NAMESPACE = 250
UNBOUND = 252
IN_BYTECODE = {kind.value for kind in BYTECODE_SPECIAL_SET}
HAS_ATTRIBUTES = 1 << 9
HAS_TAG = 1 << 10


class _Complete(Parser):
    _peeked: int | None = None

    def parse_int(self) -> int:
        peeked = self._peeked
        self._peeked = None
        return super().parse_int() if peeked is None else peeked

    def parse_R_object(
        self, reference_list: list[RObject] | None = None, bytecode_rep_list: Any = None, info_int: int | None = None
    ) -> RObject:
        seen = [] if reference_list is None else reference_list
        if info_int in IN_BYTECODE:
            kind = RObjectType.ATTRLANG.value if info_int == RObjectType.ATTRLIST.value else info_int
            return super().parse_R_object(seen, bytecode_rep_list, kind)
        flags = self.parse_int()
        kind = flags & 0xFF
        if kind == RObjectType.LIST.value:
            return self._pairs(flags, seen)
        skipped = RObject(RObjectInfo(RObjectType.ANY, False, False, False, 0, 0), None, None)
        if kind in (PERSISTENT, PACKAGE):
            self.parse_int()
            self._parse_vector_value(seen)
            seen.append(skipped)
        elif kind == RObjectType.WEAKREF.value:
            seen.append(skipped)
        elif kind == RObjectType.RAW.value:
            self._skip_bytes(self.parse_int())
        elif kind not in (BASE_NAMESPACE, UNBOUND):
            self._peeked = flags
            return super().parse_R_object(seen)
        if flags & HAS_ATTRIBUTES:
            self.parse_R_object(seen)
        return skipped

    def _pairs(self, flags: int, seen: list[RObject]) -> RObject:
        """A pair list, as a list of (tag, item). By a loop, as a large workspace would exhaust recursion."""
        info = parse_r_object_info(flags)
        pairs = []
        while flags & 0xFF == RObjectType.LIST.value:
            if flags & HAS_ATTRIBUTES:
                self.parse_R_object(seen)
            pairs.append((self.parse_R_object(seen) if flags & HAS_TAG else None, self.parse_R_object(seen)))
            flags = self.parse_int()
        self._peeked = flags
        return RObject(info, [*pairs, (None, self.parse_R_object(seen))], None)

    def _skip_bytes(self, count: int) -> None:
        self.parse_string(count)


class _Xdr(_Complete, ParserXDR):
    pass


class _Binary(_Complete, ParserBinary):
    pass


class _Ascii(_Complete, ParserASCII):
    def _skip_bytes(self, count: int) -> None:
        for _ in range(count):
            if not self._readline():
                raise EOFError


READERS: dict[bytes, type[_Xdr | _Binary | _Ascii]] = {b"X": _Xdr, b"B": _Binary, b"A": _Ascii}


def parse(content: bytes) -> RData:
    """The file's R objects.

    Compact vectors are left folded, so that only those of the chosen table are ever unfolded.
    """
    start = content.index(b"\n") + 1 if content.startswith(b"RD") else 0
    reader = READERS[content[start : start + 1]]
    body = memoryview(content)[content.index(b"\n", start) + 1 :]
    parser = reader(body, expand_altrep=False, altrep_constructor_dict=DEFAULT_ALTREP_MAP)
    try:
        parsed = parser.parse_all()
    except NotImplementedError as error:  # every type that R writes is known here
        raise ValueError from error
    parser.check_complete()
    return parsed
