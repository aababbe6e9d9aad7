"""Guesses at which column names, and which labels, mean the same thing."""

import re
from difflib import SequenceMatcher

from cureapp.files.labels import label_key, name_words

SYNONYMS = {"gender": "sex", "man": "male", "woman": "female", "men": "male", "women": "female"}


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
    spelt_out = {other: SYNONYMS.get(label_key(other), label_key(other)) for other in others}
    starting = [other for other, word in spelt_out.items() if word.startswith(SYNONYMS.get(key, key))]
    return starting[0] if len(starting) == 1 else None


def twin_labels(labels: list[str]) -> dict[str, str]:
    """Among one column's labels, initials that seem to stand for another, as M does for Male."""
    twins = {}
    for label in labels:
        twin = same_label(label, [other for other in labels if other != label]) if len(label) <= 3 else None
        if twin:
            twins[label] = twin
    return twins
