"""Known logs, written in random layouts and spellings, are read rightly or not in silence.

FLOCPBM_LOGS=5000 tries so many.
"""

import os
import random
import warnings

import numpy as np
import pandas as pd
import pytest

from flocpbm import read_series

DATES = (
    *("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%y", "%m/%d/%y"),
    *("%y/%m/%d", "%d.%m.%y", "%d-%b-%Y", "%d %B %Y", "%b %d %Y", "%Y%m%d"),
)
CLOCKS = ("%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M:%S %p", "%H:%M:%S.000")
#: A name, a unit, its factor to SI and a typical value.
COLUMNS = {
    "flow": [("Flow", "m3/h", 1 / 3600, 700), ("Influent flow", "m3/d", 1 / 86400, 17000)],
    "tss": [("TSS", "mg/L", 1e-3, 200), ("MLSS", "g/L", 1, 3), ("Eff. SS", "g/m3", 1e-3, 12)],
    "turbidity": [("Turbidity", "NTU", 1, 4), ("Turb", "FNU", 1, 40)],
}
OTHERS = [
    ("pH", "", 1, 7),
    ("Cond", "uS/cm", 1, 900),
    ("ORP", "mV", 1, 90),
    ("Run time", "h", 1, 9),
]
TITLES = (
    ["Works 7: flow and TSS"],
    ["Exported", "2025-01-05 10:00"],
    ["# Turbidity probe 3, serial 1234"],
    ["Interval (min)", "15"],
    ["Date", "5 Jan 2025"],
    [],
)
COUNT = int(os.environ.get("FLOCPBM_LOGS", 300))


def random_log(seed):
    """The text of a log, its dates, and its values in SI."""
    draw, noise = random.Random(seed), np.random.default_rng(seed)
    count, step = draw.choice([3, 12, 60, 60, 900]), draw.choice([1, 15, 360, 1440, 10080])
    first = pd.Timestamp("2019-01-01") + pd.Timedelta(hours=draw.randrange(60_000))
    dates = pd.date_range(
        first, periods=count if step < 10080 else min(count, 200), freq=f"{step}min"
    )
    separator, decimal = draw.choice([",.", ";,", ";.", "\t.", "\t,", "|."])
    day, clock = draw.choice(DATES), draw.choice(CLOCKS)
    if draw.random() < 0.5:
        table = [("Date", "", dates.strftime(day)), ("Time", "", dates.strftime(clock))]
    else:
        heading = draw.choice(["Time", "Timestamp", "Date/Time", "datetime", ""])
        table = [(heading, "", dates.strftime(f"{day} {clock}"))]
    chosen = {
        name: draw.choice(COLUMNS[name]) for name in draw.sample([*COLUMNS], draw.randint(1, 3))
    }
    truth, rest = {}, []
    for name, (heading, unit, factor, level) in [
        *chosen.items(),
        *enumerate(draw.sample(OTHERS, 2)),
    ]:
        digits, is_grouped = draw.choice([0, 1, 2, 3]) if level > 100 else 2, draw.random() < 0.3
        values = (level * noise.uniform(0.7, 1.3, dates.size)).round(digits)
        cells = [f"{value:{',' * is_grouped}.{digits}f}" for value in values]
        cells = [c.translate({44: 46, 46: 44}) if decimal == "," else c for c in cells]
        if draw.random() < 0.4:
            row = draw.randrange(dates.size)
            cells[row], values[row] = (
                draw.choice(["", "Bad", "NaN", "-9999", "---", "#N/A"]),
                np.nan,
            )
        rest.append((heading, unit, cells))
        truth |= {name: values * factor} if name in chosen else {}
    draw.shuffle(rest)
    table = table + rest if draw.random() < 0.8 else rest + table
    case = draw.choice([str, str, str.upper, str.lower])
    if draw.random() < 0.3:
        head = [[case(h) for h, _, _ in table], [unit for _, unit, _ in table]]
    else:
        form = draw.choice(["{} ({})", "{} [{}]", "{} {}"])
        head = [[case(form.format(h, unit) if unit else h) for h, unit, _ in table]]
    head += [["-----"] * len(table)] * (draw.random() < 0.15)
    body = [list(row) for row in zip(*(cells for _, _, cells in table), strict=True)]
    body = body[::-1] if draw.random() < 0.15 else body
    if draw.random() < 0.3:
        at = draw.randrange(1, len(body))
        body[at:at] = draw.choice([head, [[]], [["# probe cleaned"]]])
    is_quoted = draw.random() < 0.2
    lines = [
        separator.join(f'"{c}"' if is_quoted or separator in c else c for c in row)
        for row in [*draw.sample(TITLES, draw.randint(0, 3)), *head, *body]
    ]
    return draw.choice(["\n", "\r\n"]).join([*lines, ""]), dates, truth


def outcome(seed, path):
    content, dates, truth = random_log(seed)
    path.write_bytes(content.encode(["utf-8", "utf-8-sig", "utf-16"][seed % 3]))
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            log = read_series(path)
        except ValueError as error:
            assert any(word in str(error) for word in ("day_first", "decimal=")), error
            return "asked"
    said = " ".join(str(own.message) for own in caught)
    if "could each be the time" in said:
        return "warned"
    np.testing.assert_allclose(log.time, (dates - dates[0]).total_seconds())
    assert log.time.start == str(dates[0]) or "its date could be" in said
    assert set(log.data_vars) == set(truth), said
    if "could mark thousands" not in said:
        for name, values in truth.items():
            np.testing.assert_allclose(log[name], values, rtol=1e-12, err_msg=name)
    return "read"


@pytest.mark.parametrize("first", range(0, COUNT, 100))
def test_random_logs(tmp_path, first):
    outcomes = []
    for seed in range(first, first + 100):
        try:
            outcomes.append(outcome(seed, tmp_path / "log.csv"))
        except AssertionError as error:
            raise AssertionError(f"seed {seed}: {random_log(seed)[0][:400]}") from error
    assert outcomes.count("read") > 80
