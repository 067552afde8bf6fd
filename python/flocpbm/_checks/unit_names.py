"""The names of units that files and labelled arrays may use.

Pint combines any prefix with any of its units, so it reads "cfm" as centifermi, "pct" as picocarat
and "Min" as megainch. Here an abbreviation is accepted only if it is listed; any other unit of
pint's can be written out in full.
"""

import re
import unicodedata


def _prefixed(prefixes: str, *symbols: str) -> set[str]:
    return {prefix + symbol for prefix in ["", *prefixes.split()] for symbol in symbols}


#: Abbreviations that pint reads as an engineer means them.
SYMBOLS = frozenset().union(
    _prefixed("p n u mc m c d da h k", "m", "g"),
    _prefixed("a f p n u mc m c d da h k M G", "L", "l"),
    _prefixed("n u m k", "s", "Hz", "mol"),
    _prefixed("n u m k M", "W", "J", "N"),
    _prefixed("u m h k M", "Pa"),
    _prefixed("m", "sec", "secs", "bar", "K"),
    _prefixed("c m", "P", "St"),
    {"uS", "mS"},
    _prefixed("k M", "Wh"),
    {"min", "mins", "h", "hr", "hrs", "d", "a", "yr", "yrs", "t", "Mg", "lb", "lbs", "oz", "lbf"},
    {"in", "ft", "feet", "yd", "mi", "Å", "cc", "ha", "hp", "psi", "atm", "dyn", "Btu", "BTU"},
    {"rpm", "rps", "cps", "rad", "deg", "turn", "cycle", "cycles", "mph", "kph", "mps", "fps"},
    {"degC", "degF", "degK", "degR", "°C", "°F", "°K", "°R", "%", "‰", "ppm", "u"},
)

#: Spellings that pint lacks or misreads, by their lower case.
ALIASES = {
    **dict.fromkeys(("sec", "secs"), "s"),
    **dict.fromkeys(("min", "mins", "mn"), "min"),
    **dict.fromkeys(("hr", "hrs"), "h"),
    **dict.fromkeys(("day", "days"), "d"),
    **dict.fromkeys(("u", "mu", "um", "micron", "microns"), "um"),
    **dict.fromkeys(("gm", "gms"), "g"),
    **dict.fromkeys(("kg", "kgs"), "kg"),
    **dict.fromkeys(("ltr", "ltrs"), "L"),
    **dict.fromkeys(("rev", "revs"), "revolution"),
    **{name.lower(): name for name in ("rpm", "rps", "Hz", "kW", "hp", "cSt")},
    "pct": "percent",
    "ppmv": "(uL/L)",
    "cfm": "(ft**3/min)",
    "cfs": "(ft**3/s)",
    "lpm": "(L/min)",
    "lps": "(L/s)",
    "us_gal": "US_liquid_gallon",
    "us_mgal": "megaUS_liquid_gallon",
    "imp_gal": "imperial_gallon",
    "imp_mgal": "megaimperial_gallon",
}

_GALLONS = 'write "US_gal" or "imp_gal", or for millions "US_Mgal" or "imp_Mgal"'
_TONS = 'write "tonne" (1000 kg), "short_ton" (907 kg) or "long_ton" (1016 kg)'

#: Patterns of names that are refused, each with the advice to give.
AMBIGUOUS = (
    (r"(?i:grs?)", 'write "g" for grams or "grain" for grains'),
    (r"(?i:[km]?tons?|mt)", _TONS),
    (r"(?i:mils?)", 'write "mm", "mL" or, for 0.001 inch, "thou"'),
    (r"Mm|MM|mM", 'write "mm" for millimetres; for millions of m3 write a number such as 2e6'),
    (r"Ms|MS", 'write "ms" for milliseconds'),
    (r"MG", 'write "mg" for milligrams, or "US_Mgal" for millions of US gallons'),
    (r"(?i:mgd|mld)", 'write "ML/d" or, for gallons, "US_Mgal/d" or "imp_Mgal/d"'),
    (r"(?i:gp[mhd])", f'{_GALLONS}, as in "US_gal/min"'),
    (r"(?i:bbls?|barrels?)", 'write "m3", "L" or "oil_barrel"'),
    (r"(?i:pp[btm]w?)(?<!ppm)", 'write "ug/L" or "mg/L" for a mass, or "uL/L" for a volume'),
    (r"[NS]m|(?i:scfm)", 'give an air flow in "m3/h" or "cfm" at atmospheric pressure'),
)

#: Names that are read as pint reads them, each with the warning to give.
ASSUMED = (
    (r"(?:[kM]|kilo|mega)?gal(?:lon)?s?", f"was read as US gallons of 3.785 L; {_GALLONS}"),
    (
        r"ppm",
        'was read as millionths by volume; write "uL/L" if so, or for a mass of solids use '
        'concentration, in "mg/L"',
    ),
)

_DEGREES = r"(?:°|o|deg\.?|degrees?|grad)?[ _]?"
_TEMPERATURES = {
    "degC": rf"{_DEGREES}(?:c|с|celsius|celcius|centigrade)\.?|c ?°",
    "degF": rf"{_DEGREES}(?:f|fahrenheit)\.?|f ?°",
    "K": rf"{_DEGREES}(?:k|kelvins?)",
}
_PHRASES = (
    (r"(?i)\bU\.?S\.?[ _]?(M?gal)(?:lons?|s)?\b", r"us_\1"),
    (r"(?i)\b(?:imp\.?|imperial|UK)[ _]?(M?gal)(?:lons?|s)?\b", r"imp_\1"),
    (r"(?i)\b(metric|short|long) (ton)(?:ne)?s?\b", r"\1_\2"),
    (r"^(?:r|U|tr) ?/ ?min$", "rpm"),
    (r"(?i)^(?:vol[-. ]*%|% ?\(?(?:v/v|vol\.?)\)?|per cent)$", "%"),
)


def temperature_scale(text: str) -> str | None:
    """Pint's name for a spelling of degrees Celsius, degrees Fahrenheit or kelvin."""
    text = unicodedata.normalize("NFKC", re.sub("[˚⁰∘◦]", "°", text))
    text = " ".join(text.lower().split())
    return next((name for name, form in _TEMPERATURES.items() if re.fullmatch(form, text)), None)


def join_phrases(text: str) -> str:
    """`text`, with names of several words, such as "US gal", written as one."""
    for pattern, replacement in _PHRASES:
        text = re.sub(pattern, replacement, text)
    return text


def lookup(table: tuple[tuple[str, str], ...], name: str) -> str | None:
    """The message that `AMBIGUOUS` or `ASSUMED` has for `name`, if any."""
    return next((message for pattern, message in table if re.fullmatch(pattern, name)), None)
