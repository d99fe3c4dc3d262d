"""The words in headers and cells: how they are compared, and those that have a fixed meaning."""

import re
import unicodedata

from peakload._units import DAY_NAMES, hours_per, is_unit_in_a_table

MISSING = (
    *("", "na", "n/a", "n.a.", "nan", "nat", "null", "none", "nil", "missing", "unknown", "<na>"),
    *("-", "--", "–", "—", ".", "?", "\\n", "#n/a", "(null)", "(blank)", "open", "ongoing"),
)
_SUMS = "totals?|totale|totaal|totalt|sum|summe|summa|suma|somme|(?:ins)?gesamt(?:summe|ergebnis)?"
_SUMS += "|итого|合计|合計"
_SUMMARIES = "average|avg|mean|median|mittelwert|all|overall"
_AROUND = (
    r"(?:(?:grand|sub|row|column|daily|weekly|day|week)[ -]?)?(?:{})(?: g[eé]n[eé]ral| of .*| \(.*\))?\s*:?"
)
TOTAL = _AROUND.format(_SUMS)
SUMMARY = _AROUND.format(f"{_SUMS}|{_SUMMARIES}")
"""A total, or a word like "average" that may also be the name of a category."""
_WEEKDAYS = (
    " ".join(DAY_NAMES).lower(),
    "montag dienstag mittwoch donnerstag freitag samstag sonntag",
    "lundi mardi mercredi jeudi vendredi samedi dimanche",
    "lunes martes miercoles jueves viernes sabado domingo",
    "lunedi martedi mercoledi giovedi venerdi sabato domenica",
    "maandag dinsdag woensdag donderdag vrijdag zaterdag zondag",
    "segunda terca quarta quinta sexta sabado domingo",
    "mandag tirsdag onsdag torsdag fredag lordag sondag",
    "mandag tisdag onsdag torsdag fredag lordag sondag",
)
_MONTHS = (
    "january february march april may june july august september october november december",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari mrz april maj juni juli augusti sept oktober november desember",
)


def fold(text: str) -> str:
    """Text without case, accents or outer spaces."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ø", "o"))
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())


def words(name: str) -> list[str]:
    """The words of a column name, however they are joined."""
    return re.findall(r"[^\W\d_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def is_total(text: str) -> bool:
    return re.fullmatch(SUMMARY, text.strip().replace("_", " "), re.IGNORECASE) is not None


def weekdays(labels: list[str]) -> list[int | None]:
    """Each label's day, Monday being 0, in the language that explains most of them."""
    stems = [re.sub(r"^\d\W+|s?\.?$|-feira", "", fold(label)) for label in labels]
    readings = [[_position(stem, language, 2) for stem in stems] for language in _WEEKDAYS]
    return min(readings, key=lambda days: days.count(None))


def month(word: str) -> int | None:
    found = {_position(word, language, 3) for language in _MONTHS}
    return next((index + 1 for index in found if index is not None), None)


def _position(stem: str, language: str, shortest: int) -> int | None:
    hits = [i for i, name in enumerate(language.split()) if name.startswith(stem)]
    return hits[0] if len(hits) == 1 and len(stem) >= shortest else None


def unit_in(name: str) -> str | None:
    """The unit of time that a column name states: `Stay (min)`, `los_days`, `DurationSeconds`."""
    parts = words(name)
    for word in reversed(parts):
        # A lone letter is a unit only at the end, and m and w are as likely metres and watts.
        if is_unit_in_a_table(word) and (
            len(word) > 1 or (word in "shd" and word == parts[-1] and len(parts) > 1)
        ):
            return word
    joined = re.search(r"(milliseconds|seconds|secs?|minutes|(?<!ad)mins?|hours|hrs|days)$", "".join(parts))
    return joined[1] if joined else None


def seconds_in(time_unit: str) -> float:
    if (hours := hours_per(time_unit)) is None:
        raise ValueError(
            f"--time-unit {time_unit!r} is not a unit that times in a file can be converted to; "
            "pass s, min, h or d"
        )
    return 3600 * hours
