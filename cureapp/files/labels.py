"""When two spellings are the same label or the same column name."""

import re
import unicodedata

from cureapp import vocabulary
from cureapp.files.numbers import EITHER_FORM, PLAIN

SPREADSHEET_ERRORS = (  # noqa: SIM905
    "#n/a #div/0! #value! #ref! #name? #num! #null! #spill! #calc! #field! #blocked! #connect! #busy! #unknown! "
    "#getting_data #error! "
    # As German, French, Spanish, Italian, Portuguese and Dutch spreadsheets export them.
    "#nv #wert! #bezug! #zahl! #valeur! #nom? #nombre! #nul! #n/d #¡div/0! #¡valor! #¡ref! #¿nombre? #¡num! #¡nulo! "
    "#valore! #rif! #nome? #valor! #núm! #n/b #deel/0! #waarde! #verw! #naam? #getal!"
).split()
MISSING = ["", "na", "n/a", "nan", "null", ".", "--", "'--", "blank(s)", *SPREADSHEET_ERRORS]
# A value label that says that there is no measurement.
NO_ANSWER = re.compile(
    r"\b(unk(nown)?|missing|refus(ed|al)|declined|(do ?n[o']?t|does ?n[o']?t|did ?n[o']?t) (know|answer|remember|apply)"
    r"|dk|n/?[adk]|no (answer|data|information|response|record|result|value)|non-?response|blanks?|skipped|unsure"
    r"|un(available|recorded|specified|determined|reported|documented)|inapplicable|invalid|prefer not"
    r"|(not|cannot be) (known|stated|recorded|reported|available|applicable|assessed|measured|done|asked|answered"
    r"|specified|documented|collected|evaluated|evaluable|tested|determined|ascertained|performed|examined|given"
    r"|provided|obtained|sure))\b"
)
# "Died, cause unknown" and "Over 90, exact age unknown" do say something.
AN_ANSWER = re.compile(rf"\d|{vocabulary.DEATH}|{vocabulary.ALIVE}|{vocabulary.RELAPSE}|\b(yes|but|cause|primary)\b")
BRACKETED_NOTE = r"^\[\pL[^\[\]]*\]$"
TRUTH = dict.fromkeys(["1", "yes", "y", "true", "t"], True) | dict.fromkeys(["0", "no", "n", "false", "f"], False)
SHORT_WORDS = {"y": "yes", "n": "no"}
PLAIN_PUNCTUATION = str.maketrans("‘’“”–—−", "''\"\"---")


def number_text(value: float) -> str:
    return str(int(value)) if value.is_integer() and abs(value) < 1e16 else f"{value:.15g}"


def label_key(value: object) -> str:
    """A key that is equal for labels that differ only in case, spacing, typography or how a number is written."""
    if isinstance(value, float):
        return number_text(value)
    text = unicodedata.normalize("NFKC", str(value)).translate(PLAIN_PUNCTUATION).casefold()
    text = " ".join(text.split())
    if text.isascii() and text.isdigit():
        return text.lstrip("0") or "0"
    pointed = text.removeprefix("+").replace(",", ".")
    if re.match(PLAIN, pointed, re.ASCII) and not ("," in text and EITHER_FORM.match(text)):
        return number_text(float(pointed))
    return text.rstrip(".") or text


def means_no_answer(label: str, code: str) -> bool:
    """Whether a value label says that there is no measurement. It may begin with its code, as in "-9. Refused"."""
    words = label_key(label).replace(code, "", 1)
    return bool(NO_ANSWER.search(words)) and not AN_ANSWER.search(words)


def name_key(name: str) -> str:
    """A key that is equal for column names such as `t.dmfs`, `T_DMFS` and `t dmfs`."""
    return re.sub(r"[\s_.\-]+", "", unicodedata.normalize("NFKC", name).casefold())


def name_words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def natural_order(label: str) -> list[tuple[int, float, str]]:
    """A sort key under which `stage 2` comes before `stage 10`."""
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?)", label.casefold())
    return [(0, float(part), "") if index % 2 else (1, 0, part) for index, part in enumerate(parts) if part]
