"""What a heading says of the times under it."""

import re

from .. import words

#: The name under which samples' own headings are offered as a column of times.
HEADINGS = "time in the headings"

_TIME = words.Keywords(
    r"time|date|zeit|datum|temps|heure|tiempo|fecha|hora|elapsed|^t|tijd\w*|uhrzeit|^data$"
    r"|day fraction|fraction of (?:a |the )?day|decimal day|^doy$|day of year",
    "time|時|时间|日",
)
setting = words.Keywords(
    r"background|delay|stabili\w+|out|timeout|sonic\w*|ultraso\w+|duration|exposure|residence"
    r"|retention|length|export\w*|print\w*|created|saved|generated|report|integration|edit\w*"
    r"|(?:sample|red|blue) measurement time|zone|timezone|offset|fract\.? sec"
)
dated = words.Keywords(r"date\w*|datum|fecha|timestamp")
elapsed = words.Keywords("elapsed")
analysis = words.Keywords(r"analys\w+|modified")
epoch = words.Keywords(r"unix\w*|epoch|posix")
zone = words.Keywords(r"tz|tzone|(?:time ?)?zone|zeitzone|(?:utc|gmt) ?offset|^offset$")
#: The parts of a date that may each have a column, in order.
PARTS = (
    words.Keywords(r"^(?:year|yr|yyyy|yy|jahr|annee|ano|jaar)$"),
    words.Keywords(r"^(?:month|mon|mo|mm|monat|mois|mes|maand)$"),
    words.Keywords(r"^(?:day|dy|dd|tag|jour|dia|dag|day of month)$"),
    words.Keywords(r"^(?:hours?|hr|hh|h|stunde|heure|hora|uur|hour (?:of day|ending))$"),
    words.Keywords(r"^(?:minutes?|min|mn|mi|mm \(column \d+\))$"),
    words.Keywords(r"^(?:seconds?|sec|ss)$"),
)
day_of_year = words.Keywords(r"^(?:doy|day of year|julian ?day|jday)$")
_LEADS_WITH_TIME = words.Keywords(
    r"^\W*(?:date|time|date ?time|timestamp|datum|zeit|fecha)(?: ?[/&-]? ?time)?\W*(?:[(\[].*)?$"
)
_ONLY_UNIT = re.compile(r"\W*[a-z]+\W*(?:(?:from|since|after|elapsed)\b.*)?")
_PLAIN = words.Keywords(r"elapsed|^(?:time|zeit|temps|tiempo|t)(?: in)?\W*(?:[a-z]+\W*)?$")
_IN_HEADING = re.compile(
    r"(?<![\w.,])(?:t ?=? ?)?(\d+(?:[.,]\d+)? ?(?:s|sec|min|h))\b"
    r"|(?<!\d)((?:\d{1,2}[./]\d\d?[./]\d{4}|\d{4}[-/]\d\d?[-/]\d\d?) \d\d?:[\d:]+(?: [ap]m)?)$"
)
_FIELDS = {"d": "d", "t": "d", "m": "m", "y": "y"}


def _is_unit(key: str) -> bool:
    is_short = _ONLY_UNIT.fullmatch(words.normalise(key)) is not None
    return words.time_unit(key) is not None and is_short


def heads_time(key: str) -> bool:
    """Whether a heading stands over the times of samples, rather than an instrument setting."""
    return (_TIME(key) or _is_unit(key)) and not setting(key)


def names_time(key: str) -> bool:
    """Whether a cell is a heading such as "Date" or "Time (min)", and no mere unit or remark."""
    return _LEADS_WITH_TIME(key)


def is_plain(key: str) -> bool:
    """Whether a heading names the time itself, and not that of something, such as a pump."""
    return _PLAIN(key) or _is_unit(key)


def in_heading(text: str) -> str:
    """The duration, or date and time, in a name such as "jar 2, 30 min"; empty if it has none."""
    match = _IN_HEADING.search(words.normalise(text))
    return match[1] or match[2] if match else ""


def origin(key: str) -> str:
    """The date in a heading such as "days since 2025-03-14"; empty if it has none."""
    match = re.search(r"(?i)\bsince (?:midnight (?:on|of) )?(\d[^()\[\]]*)", key)
    return match[1].strip() if match else ""


def field_order(key: str) -> str | None:
    """The order, such as "mdy", in a heading such as "Date (MM/DD/YYYY)"."""
    field = "(d{1,2}|tt|m{1,3}|y{1,4})"
    match = re.search(rf"(?<![a-z]){field}[-/.]{field}[-/.]{field}(?![a-z])", key.lower())
    order = "".join(_FIELDS[own[0]] for own in match.groups()) if match else None
    return order if order in ("dmy", "mdy", "ymd") else None
