"""What a survey's column holds, by its name. It is a count only if its whole name says so."""

import re
from collections.abc import Collection

from gridsim.inputs.formats.dates import month_of
from gridsim.inputs.formats.tables import CLASS_COLUMNS, simple_name, words_of
from gridsim.inputs.formats.units import in_brackets, looks_like_a_unit
from gridsim.inputs.formats.vocabulary import seasons_in

CLASSES = "classes"  # in place of a variable
SYNONYMS = {
    "l2_density": ("l2", "l2_count", "l2_per_branch", "second_instars"),
    "egg_density": ("eggs", "egg_count"),
}
BRANCH = r"(l2_?)?(branche?|br|b)_?\d(_l2)?|l2_\d"
MEANS = {"mean", "avg", "average", "moyenne", "moy"}
_INSECTS = {
    "l2_density": r"(mean|avg|tot|total|n|nb|sbw)?l2s?(mean|avg|count|total)?|instars?",
    "egg_density": r"eggs?|oeufs?",
    "larval_density": r"larvae?|larval|larves?",
}
_OF_COUNTS = r"counts?|density|densite|branch(es?)?|number|nombre"
_HARMLESS = (
    rf"{'|'.join([*_INSECTS.values(), *MEANS])}|{_OF_COUNTS}|\d+|2nd|second|n|no|nb|num|tot|total|sum|"
    r"of|de|du|sbw|tbe|spruce|budworm|overwintering|hibernantes?|mid|crown|plot|sample|survey|observed|value|"
    r"estimated?|final|prelim(inary)?|revised|new|v\d|(branche?|br|b)\d?|m2|ft2|sq|kg|ha|log|log10|ln|"
    r"mass(es)?|index|"
)
_OTHER_MEASURES = (
    r"se|sem|sd|std(ev|err|dev)?|standard|err(or|eur)?|ecart|var(iance)?|cv|ci\d*|[lu]cl|lower|upper|min(imum)?|"
    r"max(imum)?|flag|qc|parasit\w*|dead|mortality|predicted|forecast|change|ratio|diff\w*|prev(ious)?|lag|"
    r"threshold|coneworms?|miners?|other|epinotia|sawfly|looper|beetles?|caterpillars?"
)
_OF_EFFORT = (  # harmless words that together count branches or plots, and not insects
    r"(^|.*_)(branch|plot|sample)_(n|no|nb|num|number|count)(_.*|$)|.*_n|(?!.*(tot|sum|_\d_)).*branches.*"
)
_MOTHS = r"moths?|adults?|traps?|trapped|catch|pheromone|papillons?|males?"
_CLASS_WORDS = r"class|classe|severity|ranking|rating|niveau"
_OTHER_CLASSES = (
    r"age|site|stand|l2|eggs?|size|height|density|cover|crown|drainage|soil|slope|land|forest|dbh|diameter|"
    r"risk|hazard|road|burn|fire"
)


def own_words(name: str) -> list[str]:
    """Without those of its unit."""
    for text in filter(looks_like_a_unit, in_brackets(name)):
        name = name.replace(text, "")
    words = words_of(name)
    return words[
        : next((place for place, word in enumerate(words) if word in ("per", "par") and place), None)
    ]


def _has(words: list[str], pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words)


def insect_in(name: str, seen: Collection[str]) -> str | None:
    """The count that any word of the name speaks of."""
    found = next((kind for kind, pattern in _INSECTS.items() if _has(words_of(name), pattern)), None)
    return "l2_density" if found == "larval_density" and found not in seen else found


def is_of_moths(name: str) -> bool:
    return _has(own_words(name), _MOTHS)


def is_another_measure(name: str) -> bool:
    """Such as a standard error, or a count of another insect."""
    words = [word for word in own_words(name) if not re.fullmatch(r"\d{4}", word)]
    is_effort = re.fullmatch(_OF_EFFORT, "_".join(words)) and insect_in(name, _INSECTS)
    return _has(words, _OTHER_MEASURES) or is_of_moths(name) or bool(is_effort)


def is_another_class(name: str) -> bool:
    """Such as a class of age."""
    words = own_words(name)
    return _has(words, _OTHER_CLASSES) and not _has(words, r"defol\w*|damage")


def speaks_of_counts(name: str) -> bool:
    return _has(words_of(name), "|".join([_OF_COUNTS, *_INSECTS.values()]))


def by_name(name: str, seen: Collection[str]) -> str | None:
    """A variable, or CLASSES."""
    words = own_words(name)
    if simple_name(name) in CLASS_COLUMNS and not is_another_class(name):
        return CLASSES
    own = next((one for one in seen if simple_name(name) in (one, one[:10], *SYNONYMS.get(one, ()))), None)
    if own and not is_another_measure(" ".join(in_brackets(name))):
        return own
    if _has(words, _CLASS_WORDS):
        return None if is_another_class(name) else CLASSES
    is_whole = all(re.fullmatch(_HARMLESS, word) or seasons_in([word]) or month_of(word) for word in words)
    return insect_in(name, seen) if is_whole and not is_another_measure(name) else None
