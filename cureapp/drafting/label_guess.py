"""Guesses at which column names, and which labels, mean the same thing."""

import re
from difflib import SequenceMatcher

from cureapp.files.labels import TRUTH, label_key, name_words

SYNONYMS = {"gender": "sex", "man": "male", "woman": "female", "men": "male", "women": "female"}
# Labels in their own right, which a longer one that starts with them differs from.
WHOLE_WORDS = {"not", "non", "none", "yes", "low", "high", "mild", "male", "other"}


def counterpart(name: str, others: list[str]) -> str | None:
    """The other file's column that most likely holds the same thing."""
    sharing = [other for other in others if _meanings(name) & _meanings(other)]
    return max(sharing, key=lambda other: SequenceMatcher(None, name.lower(), other.lower()).ratio(), default=None)


def _meanings(name: str) -> set[str]:
    return {SYNONYMS.get(word, word) for word in name_words(name)}


def same_label(label: str, others: list[str]) -> str | None:
    """The one of the others that a label is short for, as `pos` is for `Positive` and `M` for `Male`."""
    key = label_key(label)
    if not key.isalpha() or re.fullmatch("[ivx]+", key) or key in map(label_key, others):
        return None  # I is not short for II, nor T1 for T1a
    meant = [other for other in others if _is_short_for(key, label_key(other))]
    return meant[0] if len(meant) == 1 else None


def _is_short_for(key: str, other: str) -> bool:
    """Whether it is the other's synonym, initial or start. Two letters are a word or a code, as NO and PR are."""
    short, long = (SYNONYMS.get(word, word) for word in (key, other))
    if short == long or not long.startswith(short):
        return short == long
    if len(short) == 1:
        return long in TRUTH or len(long) > 2
    return len(short) > 2 and short not in WHOLE_WORDS and long.isalpha()


def twin_labels(labels: list[str]) -> dict[str, str]:
    """Among one column's labels, initials that seem to stand for another, as M does for Male."""
    twins = {}
    for label in labels:
        twin = same_label(label, [other for other in labels if other != label]) if len(label) <= 3 else None
        if twin:
            twins[label] = twin
    return twins
