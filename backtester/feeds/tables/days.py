"""The spellings of a date. Day and month order is decided from whole columns, never guessed."""

import calendar
import re
import unicodedata
from collections.abc import Iterable
from datetime import date
from functools import lru_cache

from backtester.feeds.source import DateOrder

_MONTHS = {
    word: number
    for number, words in enumerate(
        [
            "january januar janvier janv enero ene gennaio gen janeiro",
            "february februar fevrier fevr fev febrero febbraio fevereiro",
            "march marz mrz mars marzo marco mrt",
            "april avril avr abril abr aprile",
            "may mai mayo maggio mag maio mei",
            "june juni juin junio giugno giu junho",
            "july juli juillet juil julio luglio lug julho",
            "august aout agosto ago",
            "september sept septembre septiembre settembre set setembro",
            "october oktober okt octobre octubre ottobre ott outubro out",
            "november novembre noviembre novembro",
            "december dezember dez decembre diciembre dic dicembre dezembro",
        ],
        start=1,
    )
    for word in (*words.split(), words[:3])
}
_WEEKDAY = re.compile(r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b")
_DATE_LIKE = re.compile(
    r"(?i)'?(?:[a-z]{3,9},? )?(?:"
    r"\d{1,4}([-/.]) ?\d\d?\1 ?\d{1,4}|(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d(?:\d{4}|\d{6})?"
    r"|\d{4}-\d\d|\d{4}[年년].*"
    r"|\d\d?(?:st|nd|rd|th|\.)?[-/ ]?(?P<after>[^\W\d]{3,9})\.?,?[-/ ]?\d{2,4}"
    r"|(?P<before>[^\W\d]{3,9})\.?[-/ ](?:\d\d?(?:st|nd|rd|th)?[-/, ]+\d{2,4}|\d{4})"
    r"|\d{4}[-/ ](?P<within>[^\W\d]{3,9})[-/ ]\d\d?"
    r")(?:,?[ T_]+(?:at |@ )?\d\d?:?\d\d[\d:.,+\- ]*[a-z. ]{0,9}[\d:+-]*)?"
)
_PIVOT_YEAR = 69  # As POSIX has it: 68 is 2068, and 69 is 1969.
_FIRST_YEAR, _LAST_YEAR = 1700, 2250
_EPOCH = date(1970, 1, 1)


def looks_like_date(cell: str) -> bool:
    if len(cell) > 60 or not (found := _DATE_LIKE.fullmatch(cell)):
        return False
    word = found["after"] or found["before"] or found["within"]
    return not word or _plain(word) in _MONTHS


def month_number(word: str) -> int | None:
    return _MONTHS.get(_plain(word))


@lru_cache(maxsize=4096)
def needs_order(text: str) -> bool:
    return bool(re.fullmatch(r"\d\d?\W+\d\d?\W+(?:\d\d|\d{4})\.?", _plain(text)))


def possible_orders(texts: Iterable[str]) -> set[DateOrder]:
    """The orders under which the most of these dates exist. A few may be plain mistakes."""
    open_texts = [text for text in texts if needs_order(text)]
    orders: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
    read = {order: [read_day(text, order) for text in open_texts] for order in orders}
    days = {order: [day for day in each if day is not None] for order, each in read.items()}
    most = max(map(len, days.values()))
    best = {order for order in orders if len(days[order]) == most}
    if most and "ymd" in best and len(best) > 1:
        # Nearly any 15/03/21 is also a day of 2015. That reading is in doubt only where it draws
        # the column closer together than the others do.
        spans = {order: max(days[order]) - min(days[order]) for order in best}
        if spans.pop("ymd") >= min(spans.values()):
            best.remove("ymd")
    return best


@lru_cache(maxsize=4096)  # A folder of chains repeats its expiries in every file.
def read_day(text: str, order: DateOrder | None) -> int | None:
    """Days since 1970, or None. A month with no day is its last, when all of it is known."""
    parts = re.findall(r"[0-9]+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _plain(text)))
    fields = _year_month_day([part for part in parts if part not in ("de", "of")], order)
    if fields is None or len(fields[0]) not in (2, 4) or max(map(len, fields[1:])) > 2:
        return None
    try:
        year, month = int(fields[0]), int(fields[1])
        if len(fields[0]) == 2:
            year += 2000 if year < _PIVOT_YEAR else 1900
        day = date(year, month, int(fields[2] or calendar.monthrange(year, month)[1]))
    except ValueError:
        return None
    return (day - _EPOCH).days if _FIRST_YEAR <= year <= _LAST_YEAR else None


def _plain(text: str) -> str:
    text = text.strip().lower()
    if not text.isascii():
        text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return _WEEKDAY.sub("", text).strip(" ,'")


def _year_month_day(parts: list[str], order: DateOrder | None) -> tuple[str, str, str] | None:
    named = [index for index, part in enumerate(parts) if part in _MONTHS]
    if len(named) == 1 and len(parts) in (2, 3):
        month = str(_MONTHS[parts.pop(named[0])])
        if len(parts) == 1:
            return (parts[0], month, "") if len(parts[0]) == 4 else None
        year_first = len(parts[0]) == 4 or (order == "ymd" and len(parts[1]) < 4)
        return (parts[0], month, parts[1]) if year_first else (parts[1], month, parts[0])
    if len(parts) == 1 and len(parts[0]) == 8:
        return parts[0][:4], parts[0][4:6], parts[0][6:]
    if len(parts) == 2 and len(parts[0]) == 4 and len(parts[1]) == 2:
        return parts[0], parts[1], ""
    if len(parts) != 3:
        return None
    if len(parts[0]) == 4 or order == "ymd":
        return parts[0], parts[1], parts[2]
    if order is None:
        return None
    return (parts[2], parts[1], parts[0]) if order == "dmy" else (parts[2], parts[0], parts[1])
