"""Whatever arrives, a parser either refuses it with a reason or gives sound measurements."""

import json
import os
import random
import re
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.config.site import SiteSettings
from monitor.errors import InputError
from monitor.formats.files import read_file
from monitor.formats.json.records import to_dict
from monitor.formats.messages import decode_message
from tests.formats import samples

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "100"))
SITE = SiteSettings(name="pit", epoch="1h")
AWKWARD = [
    *("", "0", "-0", "-1", "1e308", "1e999", "1e-320", "nan", "9" * 30, "9" * 5000, "²", "٣"),
    *("null", "true", "[]", "{}", '"', "\n", "\0", ",", ";", "\t", " ", ".", "\\", "%", "$", "é"),
]
SEEDS = samples.ALL | {
    "spreadsheet": "Pit\nID;Date;Time (UTC);Lat;Lon;H_ft;sde;sdn;sdu\nA;13/1/26;9:00;1,5;2;3;1;1;1",
    "baselines": "time from to dx dy dz\n2026-03-01 10:00 A B 1 2 3\n",
    "bare rtklib": samples.RTKLIB_LINE,
    "action": '{"action": "silence", "time": 0, "effective": 0, "who": "A", "until": 5}',
    "tenv3": samples.TENV3,
    "settlement": "Positive is down, in mm\nPt,Date,Settlement\nA,1.3.26,0.0\nA,2.3.26,4.1",
    "shifts": "Pt,Time,E,N,dE,dN,Fix,SV\nA,1,5.1,6.1,0.0mm,0.0mm,4,9\nA,2,5.1,6.1,1.5mm,2.5mm,5,9",
    "wide": ",A,,B,\nTime,E,N,E,N\n2026-03-01,1.1,2.1,3.1,4.1\n2026-03-02,1.2,2.2,-9999,-9999",
    "by date": "Point,Level,2026-03-01,2026-03-02\nA,12.345,12.345,12.344\nB,8.123,8.123,8.121",
    "parts": "Pt,Year,DOY,Hour,Min,AM/PM,H,CRS\nA,2026,60,9,5,PM,1.5,NAD83 / Ohio (ftUS)",
    "logger": '"TOA5","Cut"\n"TIMESTAMP","RECORD","Air","Rain"\n"TS","RN","Deg C","mm"\n'
    '"","","Avg","Tot"\n"2026-03-01 10:00:00",0,7.5,"NAN"\n',
    "rounds": "Station: S E 10.000 N 20.000 H 5.000 HI 1.5\nPt,Time,Hz,V,SD,HT\n"
    "A,1,10.5,99.5,20.123,0.1\nA,2,210.5,300.5,20.123,0.1\n",
    "envelope": f'{{"header": {{"type": "observation"}}, "payload": {samples.OPENADMS}}}',
    "information": samples.sinex("L INFO"),
}


def mutate(text, chance):
    tokens = re.findall(r"[\w.]+|.", text, re.DOTALL)
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(tokens))
        tokens[at] = chance.choice([chance.choice(AWKWARD), chance.choice(tokens), tokens[at][:-1]])
    text = "".join(tokens)
    # Damage must get past the checksums to reach the parser behind them.
    text = re.sub(r"\$(G[^$*]*)\*..\r\n", lambda found: samples.sentence(found[1]), text)
    data = text.encode()
    return data[: chance.randrange(len(data))] if chance.random() < 0.1 else data


def check(measurements):
    for measurement in measurements:
        line = json.dumps({"time": 0} | to_dict(measurement), allow_nan=False)
        again = decode_message(line.encode(), site=SITE, source=measurement.source)
        assert len(again) == 1


def attempt(read):
    with suppress(InputError):
        return list(read())
    return []


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SEEDS)
def test_damaged_files_and_messages(write, name):
    chance, accepted = random.Random(name), 0
    for _ in range(ROUNDS):
        data = mutate(SEEDS[name], chance)
        from_file = attempt(lambda data=data: read_file(write(data)))
        check(from_file + attempt(lambda d=data: decode_message(d, site=SITE, source="s")))
        accepted += bool(from_file)
    assert accepted < ROUNDS
    assert accepted or name == "action"


KEYS = st.sampled_from(
    [
        "time",
        "point",
        "source",
        "x",
        "y",
        "z",
        "sx",
        "sy",
        "cxy",
        "frame",
        "quality",
        "points",
        "covariance",
        "from",
        "to",
        "dx",
        "dy",
        "dz",
        "latitude",
        "longitude",
        "responseSets",
        "value",
        "unit",
        "target",
        "timestamp",
    ]
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4),
    max_leaves=8,
)


@given(st.dictionaries(KEYS, VALUES, max_size=3))
def test_any_json(changes):
    payload = json.dumps({"time": 0, "point": "A", "z": 1} | changes).encode()
    check(attempt(lambda: decode_message(payload, site=SITE, source="s")))


@given(st.binary(max_size=200))
def test_any_bytes(payload):
    check(attempt(lambda: decode_message(payload, site=SITE, source="s")))
