"""The names of months and quarters in the main European languages."""

import re
import unicodedata
from functools import lru_cache

from firstprint.sources.files.grid import Cell

# English, German, French, Spanish, Italian, Portuguese, Dutch, the Nordic languages and Polish.
_NAMES = (
    "january januar janner jaenner janvier enero gennaio janeiro januari styczen",
    "february februar feber fevrier febrero febbraio fevereiro februari luty",
    "march marz maerz mrz mars marzo marco maart mrt marts marzec",
    "april avril abril aprile kwiecien",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho czerwiec",
    "july juli juillet julio luglio julho lipiec",
    "august aout agosto augustus augusti sierpien",
    "september septembre septiembre setiembre settembre setembro wrzesien",
    "october oktober octobre octubre ottobre outubro pazdziernik",
    "november novembre noviembre novembro listopad",
    "december dezember decembre diciembre dicembre dezembro desember grudzien",
)
_QUARTER_WORD = r"(?:q|t|k|qtr|quarter|quartal|trim|trimestre|kwartaal|kvartal)\.?"
_QUARTER = re.compile(
    rf"{_QUARTER_WORD} ?0?([1-4])|([1-4]|i{{1,3}}|iv)(?:\.|st|nd|rd|th|er|e|o)? ?{_QUARTER_WORD}"
)
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}


def unaccented(text: str) -> str:
    if text.isascii():
        return text
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


def month_number(word: str) -> int | None:
    """Of a name in lower case, or of its first three or more letters if they fit one month."""
    numbers = [
        number
        for number, names in enumerate(_NAMES, start=1)
        if any(name.startswith(word) for name in names.split())
    ]
    return numbers[0] if len(numbers) == 1 and len(word) > 2 else None


@lru_cache(maxsize=1024)
def part_of_year(cell: Cell) -> str | None:
    """``M03`` or ``Q1``, for a month or quarter that is named without its year."""
    text = unaccented(cell.lower()) if isinstance(cell, str) and len(cell) < 20 else ""
    if match := _QUARTER.fullmatch(text):
        return f"Q{match[1] or _ROMAN.get(match[2], match[2])}"
    if text in _ROMAN:
        return f"Q{_ROMAN[text]}"
    if match := re.fullmatch(r"m(0?[1-9]|1[0-2])", text):
        return f"M{int(match[1]):02}"
    number = month_number(text.rstrip("."))
    return f"M{number:02}" if number else None
