"""What headings say, in the languages that particle sizers are commonly set to."""

import functools
import re
import unicodedata
from collections.abc import Callable

from .numbers import DURATIONS, LENGTHS, MAX_CELL_LENGTH

#: A particle size with its unit, in `normalise`d text.
ONE_SIZE = r"(?<![\w.,])(\d+(?:[.,]\d+)?(?= ?[unm]m)|[\d.]+e-\d+|0\.0\d+) ?([unm]?m)\b"


@functools.lru_cache(maxsize=4096)
def normalise(text: str) -> str:
    """`text` in lower case, without accents, and with words set apart by single spaces."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text[:MAX_CELL_LENGTH])
    text = unicodedata.normalize("NFKD", text.replace("Âμ", "μ").replace("Î1⁄4", "μ")).casefold()
    text = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", text))
    return " ".join(text.replace("μ", "u").replace("_", " ").split())


class Keywords:
    """A set of patterns: `whole` ones must stand as words, `parts` may lie within words."""

    def __init__(self, whole: str, parts: str = "") -> None:
        self.pattern = rf"(?<![^\W\d])(?:{whole})(?![^\W\d])" + (f"|{parts}" if parts else "")

    @functools.cached_property
    def _compiled(self) -> re.Pattern[str]:
        return re.compile(self.pattern)

    def __call__(self, text: str) -> bool:
        return self._compiled.search(normalise(text)) is not None

    def without(self, text: str) -> str:
        """`text`, normalised and with these words taken out."""
        return self._compiled.sub(" ", normalise(text))


_SIZE = Keywords(
    r"dia|diam|dp|bins?|edges?|sieves?|mesh|aperture|taille|tamano|tamanho|tamis|sieb|esd"
    r"|^[dx](?: ?o| ?u| ?m)?(?= ?(?:$|[(\[/]))",
    r"size|diamet|durchmesser|grosse|groesse|grootte|dimension|storlek|srednica|rozmiar"
    r"|размер|диаметр|粒径|粒度|粒子径|直径|입경|입도",
)
_NOT_SIZE = Keywords(
    r"mode|span|std|sd|dev|deviation|width|depth|height|wavelength|index|phi|error|sample size"
    r"|(?:channel|bin|class) ?(?:number|no|nr|id|#)|mass|weight|wt|g",
    r"%|m\^?[23]\b",
)
unrelated = Keywords(
    r"angle|scatter\w*|sd|std|stdev|dev|deviation|errors?|se|ci|cv|rsd|width|index|phi|temp\w*|ph"
    r"|rpm|shear|depth|time|date|obscuration|residual|transmission|span|id|spht\w*|symm\w*"
    r"|sphericity|aspect|circularity|solidity|(?:channel|bin|class|record|sample|row|run) ?"
    r"(?:number|no|nr)|^(?:channel|bin|class|no|nr|row)\W*$|s\.d|tare|tara|gross|brutto"
    r"|^sieve (?:mass|weight|wt)|sieve(?= ?\+| and | with )|of (?:the )?sieve|empty|leer\w*"
    r"|spec(?:ification)?\.? (?:min|max|limits?)|probe volume"
)
_CUMULATIVE = Keywords(
    r"cum|cumul\w*|kum\w*|a[c]+umul\w*|cvf|cdf|pass|passing|passant|pasa|passante|under|below"
    r"|finer|over|above|coarser|undersize|oversize",
    r"[<>]|durchgang|summe|累积|累計|累積|積算|накоп",
)
retained = Keywords(r"retained|retenido|refus|ruckstand|sieves?|tamis|sieb\w*|mesh")
percent = Keywords(r"pct|perc|percent\w*|per cent|prozent|pourcent\w*|porcent\w*", "%")
fraction = Keywords(r"frac|fractions?|fraccion|share|proportion|cvf", "anteil")
amount = Keywords(
    r"counts?|conc\w*|ppm|anzahl|[um]l ?/ ?l|mg ?/ ?l|per [um]?l|g", r"/ ?(?:ml|l|cm3|m3)\b|um\^?3"
)
per_volume = Keywords(
    r"(?:per|counts?) (?:[um]?l|cm3|cc|m3|ft3)", r"/ ?(?:\d+ ?)?(?:[um]?l|cm3|cc|m3|ft3)\b"
)
density = Keywords(
    r"density|densite|densidad|pdf|d[vnm] ?/ ?d\w*",
    r"dichte|[%1] ?/ ?[umn]m|\bq[0-3] ?(?:\*|lg|ln|log)",
)
logarithmic = Keywords(r"d?(?:log|ln|lg)\w*", r"\*")
percentiles = Keywords(r"percentiles?", r"% ?tile")
total = Keywords(r"^(?:grand )?(?:totals?|sum|summe|gesamt|somme|suma|totale)\W*$")
pan = Keywords(
    r"^(?:(?:bottom|sieve|catch) )?(?:pan|receiver|(?:sieb)?boden|auffang(?:schale|boden)|f[ou]ndo"
    r"|fond(?: de tamis)?)(?: ?[(+<].*)?$"
)
#: Other names of a pan, which only its place at the foot of some sieves gives away.
maybe_pan = Keywords(r"^(?:base|bottom|fines|tray|bac|rest|remainder|undersize)$")
spread = Keywords(
    r"^(?:\d ?x ?)?(?:sd|s\.d|std\.? ?(?:dev\w*)?|stdev|standard deviation|rsd|cv)\W*$"
)
over_records = Keywords(r"^(?:mean|average|avg|min|minimum|max|maximum)\W*$")
#: The name that an instrument or a person gives to the average of several records.
average_record = Keywords(
    r"^(?:average|mean|avg|mittelwert|durchschnitt|moyenne|promedio|media)"
    r"(?:\W*$| (?:of|von|aus|de|di)(?= ))|(?<=- )average$|^averaged results?",
    "的平均值|の平均|^平均",
)
sample_name = Keywords(
    r"^(?:sample(?: ?(?:name|id|label))?|name|label|(?:result )?file ?(?:name|id)|ids?|id 1"
    r"|probe(?:nname|nbezeichnung)?|(?:nom de l.)?echantillon|(?:nombre de (?:la )?)?muestra"
    r"|amostra|campione|样品名称|サンプル名|試料名)\W*$"
)
#: A column whose numbers may name the series that each record is of.
names_series = Keywords(
    r"site|station|run|jar|id|tag\w*|sensor|location|test|batch|exp\w*|param\w*"
)
#: One whose words name the place or the quantity that each record is of.
names_source = Keywords(
    r"site|station|tag\w*|sensor|location|param\w*|var(?:iable)?|point|stream|channel|analyte"
    r"|mess?stelle|meetpunt|lieu"
)
minutes_first = Keywords(r"(?<!:)(?<!: )(?:mm?|mins?|minutes?) ?: ?(?:ss?|se[ck]\w*)")
unit_key = Keywords(r"^(?:size )?units?\W*$")
basis_key = Keywords(
    r"units?|(?<!sample )(?<!source )type|bas(?:is|e)|distribution|weight(?:ing)?", "基準|基准"
)
shear = Keywords(r"^g|shear|gradient|scher\w*|cisaillement")
_OTHER_VALUES = Keywords(r"diff|differential|freq\w*|chan|q[0-3]?|p[0-3]|haufigkeit", "頻度|频率")
_BASES = {
    "intensity": Keywords(r"intensity|intensitat"),
    "number": Keywords(
        r"numbers?|num|counts?|anzahl\w*|nombre|effectifs?|numero|[qp]0|dn|no\.? of"
        r"|particles(?= ?/| per )|(?<![\d.])[#1] ?/ ?(?:[um]?l|c?m\^?3)",
        "個数|数量",
    ),
    "length": Keywords(r"q1(?= ?[/(\[%*])"),
    "area": Keywords(r"area|surface|flache\w*|[qp]2"),
    "volume": Keywords(r"vol|volum\w*|mass\w*|weight|wt|[qp]3|dv|cvf", "体积|体積|объем"),
}
_EDGES = {
    "lower": Keywords(r"lower|low|min|minimum|from|untere?\w*|von|inferi\w+|xu", "下限"),
    "upper": Keywords(r"upper|high|max|maximum|to|obere?\w*|bis|superi\w+|xo", "上限"),
    "centre": Keywords(r"cent(?:er|re|ro|ral)s?|mid\w*|median|mean|average|xm|moyen\w*", "mitte"),
}
_LENGTHS = {
    "um": Keywords(r"um|mu|mum|microns?|micromet\w+|mikromet\w+|мкм", r"[?\ufffd]m\b|微米"),
    "nm": Keywords(r"nm|nanomet\w+|нм"),
    "mm": Keywords(r"mm|millimet\w+|мм"),
    "cm": Keywords(r"cm|centimet\w+"),
    "m": Keywords(r"met(?:er|re)s?|(?<=[(\[/ ])m(?=[)\]]|$)|^m$"),
}
_DURATIONS = {
    "ms": Keywords(r"ms|milliseconds?"),
    "min": Keywords(r"mins?|minut\w+"),
    "h": Keywords(r"h|hrs?|hours?|stunden?|heures?|horas?"),
    "d": Keywords(r"days?|tage?|jours?|dias|(?<=[(\[ ])d(?=[)\]]|$)|^d$"),
    "s": Keywords(r"secs?|seconds?|sek\w*|secondes|segundos|(?<=[(\[/ ])s(?=[)\]]|$)|^s$"),
}


def _only(options: dict[str, Keywords], text: str) -> str | None:
    found = [name for name, words in options.items() if words(text)]
    return found[0] if len(found) == 1 else None


def cumulative(text: str) -> bool:
    """Whether a heading stands over cumulative values, as a capital Q does by ISO 9276."""
    return _CUMULATIVE(text) or re.search(r"(?<![^\W\d])Q[0-3]\b", text) is not None


def may_be_density(text: str) -> bool:
    """Whether a heading is that of a density. Makers use q3 and histogram for shares too."""
    return (
        density(text)
        or re.search(r"(?<![^\W\d])(?:q[0-3]\b|histogram)", normalise(text)) is not None
    )


def basis(text: str) -> str | None:
    """What a heading says is counted: volume, number, length, area or intensity."""
    # A capital P1, P2… is a sample's name, and "no weight" is no basis.
    return _only(_BASES, re.sub(r"\bP\d\b(?! ?[/(\[%])|(?i:\bno w(?:eigh)?t)", "", text))


def edge(text: str) -> str | None:
    """Whether a heading calls its sizes lower edges, upper edges or centres."""
    return _only(_EDGES, text)


def length_unit(text: str) -> str | None:
    """The unit of length in a heading, as a key of `LENGTHS`."""
    return _only(_LENGTHS, text) if text else None


def time_unit(text: str) -> str | None:
    """The unit of time in a heading, as a key of `DURATIONS`."""
    return _only(_DURATIONS, text) if text else None


def unit_argument(name: str, value: object, time: bool = False) -> str | None:
    """A user's spelling of a unit as a key of `LENGTHS` or `DURATIONS`."""
    if value is None:
        return None
    known, find = (DURATIONS, time_unit) if time else (LENGTHS, length_unit)
    if isinstance(value, str) and value.strip().isalpha() and (unit := find(value)):
        return unit
    raise ValueError(f"unknown {name} {value!r}. Known: {', '.join(known)}")


@functools.lru_cache(maxsize=4096)
def names_size(text: str) -> bool:
    """Whether a heading has a word for the sizes of classes."""
    return _SIZE(text) and not _NOT_SIZE(text) and statistic(text) is None


@functools.lru_cache(maxsize=4096)
def heads_sizes(text: str) -> bool:
    """Whether a heading stands over sizes, by its words or, in any language, by its unit."""
    if names_size(text):
        return True
    if length_unit(text) not in ("um", "nm", "mm") or re.search(ONE_SIZE, normalise(text)):
        return False
    return not (density(text) or _NOT_SIZE(text) or statistic(text))


@functools.lru_cache(maxsize=4096)
def heads_values(text: str) -> bool:
    """Whether a heading stands over a distribution's values."""
    kinds: tuple[Callable[[str], bool], ...] = (
        percent,
        fraction,
        amount,
        density,
        cumulative,
        _OTHER_VALUES,
        *_BASES.values(),
    )
    return any(kind(text) for kind in kinds) and not unrelated(text)


_FILLER = (
    r"(?:[\s\-:,/()\[\]=%]|microns?|micromet\w+|mean|um|mu|[nmc]?m|in|volume|vol|surface"
    r"|weighted|size|diameter|floc|particle|percentile|\?m)*+"
)
_MEAN = r"d ?[(\[]? ?(4\W{0,2}3|3\W{0,2}2)"
_PERCENTILE = r"(?:d|x)[ vx]{0,2}[(\[]? ?(?:v[,; ] ?|q3 ?= ?)?(0?[.,]\d+|\d\d(?:[.,]\d+)?|5)(?:,3)?"
_AT_LEVEL = (
    r"(?:diameter|size|x)(?: \[[unm]m\])? at (?:q3 ?= ?)?(\d\d(?:[.,]\d+)?) ?%"
    r"|(\d\d(?:[.,]\d+)?) ?% ?d\b"
)
_NAMED = {
    "d50": r"median(?: size| diameter| d)?|mediane|mediana",
    "d43": r"mv|vmd|mean size|volume(?: weighted)? mean(?: diameter)?",
    "d32": r"ma|smd|sauter(?: mean)?(?: diameter)?",
}


@functools.lru_cache(maxsize=4096)
def statistic(text: str) -> str | None:
    """The name, such as ``d50`` or ``d43``, of the statistic by volume that a heading means."""
    if re.match(r"m[VA]\b", text):  # Millivolts and milliamperes, and not Microtrac's MV and MA.
        return None
    text = normalise(text)
    lead = r"(?:(?:floc|particle|size|mean|median|volume) )?"
    if len(text) > 60:
        return None
    if (match := re.match(lead + _MEAN, text)) and _is_filler(text[match.end() :]):
        return "d" + re.sub(r"\D", "", match[1])
    if (match := re.match(lead + _PERCENTILE, text)) and _is_filler(text[match.end() :]):
        level = float(match[1].replace(",", "."))
        return percentile_name(level * 100 if level < 1 else level)
    if (match := re.match(_AT_LEVEL, text)) and _is_filler(text[match.end() :]):
        return percentile_name(float((match[1] or match[2]).replace(",", ".")))
    for name, pattern in _NAMED.items():
        if re.fullmatch(rf"(?:{pattern})\W*(?:[unm]m)?\W*", text):
            return name
    return None


def percentile_name(level: float) -> str | None:
    """``d50`` for 50; None where no percentile is meant or the name would be that of a mean."""
    name = f"d{level:.6g}"
    return name if 0 < level < 100 and name not in ("d43", "d32") else None


def _is_filler(text: str) -> bool:
    return re.fullmatch(_FILLER, text) is not None
