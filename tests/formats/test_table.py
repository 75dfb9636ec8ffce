import gzip
import math

import pytest

from monitor.values.measurements import Baseline, Record
from tests.formats.samples import EQUATOR, MARCH

HEADER = "time,point,x,y,z\n"
ROW = "2026-03-01T10:00:00Z,007,1000.5,-20.25,3.125\n"
RECORD = Record(MARCH, "007", x=1000.5, y=-20.25, z=3.125)


@pytest.mark.parametrize(
    "content",
    [
        HEADER + ROW,
        (HEADER + ROW).replace("\n", "\r\n"),
        (HEADER + ROW).replace("\n", "\r"),
        (HEADER + ROW).rstrip(),
        (HEADER + ROW).replace(",", "\t"),
        (HEADER + ROW).replace(",", " | "),
        (HEADER + ROW).replace(",", " "),
        (HEADER + ROW).replace(",", ";").replace(".", ","),
        (HEADER + ROW).replace("\n", ",,\n"),
        *((HEADER + ROW).encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        gzip.compress((HEADER + ROW).encode(), mtime=0),
        f"sep=,\nNorth wall, level 3\n\n{HEADER}\n,,,,\n{ROW}\nEnd of report\n",
        f'Prisms on the 12" pipe, "x\n{HEADER}{ROW}',
        f"Easting,Northing\nStation,5\n{HEADER}{ROW}",
        f"# {HEADER}# a remark, 3\n{ROW}",
        f"{HEADER}-,-,-,-,-\n{ROW}\ufeff{HEADER}",
        f"{HEADER}2026-03-01T10:00:00Z,missed,,,\n{ROW}",
        HEADER.upper() + ROW,
        'time,point,x,y,z\n2026-03-01T10:00:00Z,007,"1,000.5","−20.25",3.125e0\n',
        'time,point,x,y,z\n2026-03-01T10:00:00Z,007,"1000,5","-20,25","3,125"\n',
        "time;point;x;y;z\n2026-03-01T10:00:00Z;007;1.000,5;-20,25;3,125\n",
        "time;point;x;y;z\n2026-03-01T10:00:00Z;007;1'000.5;-20.25;3.125\n",
        "time point x y z\n2026-03-01 10:00:00 007 1000.5 -20.25 3.125\n",
        "date time point x y z\n2026-03-01 10:00:00 007 1000.5 -20.25 3.125\n",
        "Point ID  Time  East [m]  North [m]  Up [m]\n007  2026-03-01 10:00  1000.5  -20.25  3.125",
        "Point ID,Time,Target Northing [m],Target Easting [m],Target Height [m],"
        "Target Elevation [m],Station Easting [m]\n007,1772359200,-20.25,1000.5,1.7,3.125,5\n",
        "Punktnummer;Datum;Uhrzeit;Rechtswert;Hochwert;Höhe\n"
        "007;01.03.2026;10:00;1000,5;-20,25;3,125\n".encode("cp1252"),
        "pointId,timestamp,X (North),Y (East),elev_m\n007,20260301100000,-20.25,1000.5,3.125\n",
        'name,Time (UTC+8),"E\n[cm]",N,H\n,,,m,mm\n007,1 Mar 2026 6:00 PM,100050,-20.25,3125\n',
        "id,point,GPST,x,y,z\n1,007,2026-03-01 10:00:18,1000.5,-20.25,3.125\n",
    ],
)
def test_ordinary_spellings_give_the_same_record(read, content):
    assert read(content) == [RECORD]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("007;1000.5;-20.25;3.125;2026-03-01 10:00\n", {"columns": "point,east,north,up,time"}),
        ("a b c d\n007 x -20.25 1000.5 3.125", {"columns": "point,-,y,x,z", "time": "1772359200"}),
        ("007,1000.5,-20.25,3.125,1772359200,ok", {"columns": "point=1,x=2,y=3,z=4,time=5"}),
        ("wann,point,k1,k2 [m],z\n" + ROW, {"columns": "time=Wann,x=K1,y=k2"}),
        ("time,x,y,z\n1772359200,1000.5,-20.25,3.125", {"point": "007"}),
        (HEADER + "1772359200,007,-20.25,1000.5,3.125", {"axes": "north-east"}),
        (HEADER + "1772359200,007,1000500,-20250,3125", {"unit": "mm"}),
        (HEADER + "03/01/2026 10:00,007,1000.5,-20.25,3.125", {"date_order": "mdy"}),
        (HEADER + "2026-03-01 18:00,007,1000.5,-20.25,3.125", {"timezone": "Australia/Perth"}),
        (HEADER + "46082.4166666667,007,1000.5,-20.25,3.125", {"time_format": "excel"}),
        (HEADER + "2026060 1000,007,1000.5,-20.25,3.125", {"time_format": "%Y%j %H%M"}),
        (HEADER + ROW, {"time_format": "%Y%j %H%M"}),
    ],
)
def test_options_settle_what_a_file_leaves_open(read, content, options):
    assert read(content, **options) == [RECORD]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("007;1000.5;-20.25;3.125;2026-03-01 10:00\n", ["axes are ambiguous", "--columns"]),
        (HEADER + "01/02/2026,A,1,2,3\n", ["line 2", "ambiguous", "--date-order"]),
        (HEADER + "13/02/2026,A,1,2,3\n02/14/2026,A,1,2,3\n", ["line 3", "order dmy"]),
        (HEADER + "46082,A,1,2,3\n", ["spreadsheet", "--time-format"]),
        (HEADER + "1772359200000,A,1,2,3\n", ["unix-ms"]),
        (HEADER + "10:00:00,A,1,2,3\n", ["line 2", "not a date"]),
        (HEADER + ROW + "2026-03-01,A,1,5,2,5,3,5\n", ["line 3", "8 cells for 5 columns"]),
        (HEADER + ROW + "2026-03-01,A,1.5,2.", ["line 3", "cut short"]),
        (HEADER + ROW + ROW.replace(",", ";"), ["line 3", "separator"]),
        (HEADER + ROW + '2026-03-01,"A,1,2,3\n' + ROW, ["line 3", "quotation mark"]),
        (HEADER + ROW * 4500 + "2026-03-01,A,1,oops,3\n", ["line 4502", "column 'y'", "'oops'"]),
        (HEADER + "2026-03-01,A,1,,3\n", ["none of its rows", "failed shots: 1"]),
        (HEADER + "2026-03-01,A,1,2,nan\n", ["none of its rows"]),
        (HEADER + "2026-03-01,A,1,2,1_0\n", ["not a number"]),
        (HEADER + '2026-03-01,A,"1,234","2,345",3\n', ["ambiguous", "--decimal"]),
        ("point;x;y\nA;1,5;2,5\nB;1.234;2,5\n", ["line 3", "decimal mark"]),
        ("point,x [yd],y [yd]\nA,1,2\n", ["unit of 'x [yd]'"]),
        ("point,x,y,z [mm]\nA,1,2,3\n", ["unit of 'x' is ambiguous"]),
        ("point,x,y,x\nA,1,2,3\n", ["columns 2 and 4", "--columns x="]),
        ("point,x,z\nA,1,2\n", ["no column for y"]),
        ("time,x,y\n0,1,2\n", ["no column for point", "--point"]),
        ("Time (BST),point,z\n2026-03-01 10:00,A,1\n", ["--timezone"]),
        ("point,z\nJosé é,1\n".encode() + b"\xe4,2\n", ["mixes UTF-8"]),
        (b"PK\x03\x04 a workbook", ["save the sheet as CSV"]),
        ("", ["empty"]),
        ("Dear colleague,\nno data today.\n", ["no measurements in any known format"]),
    ],
    ids=lambda value: str(value)[:50],
)
def test_a_refusal_names_its_cause(refusal, content, words):
    message = refusal(content)
    assert all(word in message for word in ["data.txt", *words]), message


def test_a_stated_unit_or_axis_is_never_converted_twice(refusal):
    assert "remove the setting unit" in refusal("point,x [ft],y [ft]\nA,1,2\n", unit="mm")
    assert "remove the setting axes" in refusal("point,north,east\nA,1,2\n", axes="north-east")


def test_units_reach_the_precision(read):
    header = "point,E [US ft],N [US ft],Std Dev E [mm],sigma_n,cov xy [mm²]\n"
    (record,) = read(header + "A,3937,7874,2,0.03937,3")
    assert (record.x, record.y) == (1200, 2400)
    assert (record.sx, record.sy, record.cxy) == pytest.approx((0.002, 0.012, 3e-6))
    assert math.isnan(record.time)


def test_one_late_date_settles_the_order_of_all(read):
    records = read("time,point,z\n" + "03/01/2026 10:00,A,1\n" * 3000 + "03/13/2026 10:00,A,1\n")
    assert (records[0].time, records[-1].time) == (MARCH, MARCH + 12 * 86400)


@pytest.mark.parametrize("direction", [1, -1])
def test_the_hour_that_summer_time_repeats_is_told_apart(read, direction):
    clocks = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"][::direction]
    rows = "".join(f"2026-10-25 {clock},{point},1\n" for clock in clocks for point in "AB")
    records = read("time,point,z\n" + rows, timezone="Europe/Berlin")
    start = 1_792_884_600  # 2026-10-24T23:30:00Z
    expected = [start + 1800 * step for step in range(6) for _ in "AB"]
    assert [record.time for record in records] == expected[::direction]


def test_an_hour_that_summer_time_skips_is_refused(refusal):
    message = refusal("time,point,z\n2026-03-29 02:30,A,1\n", timezone="Europe/Berlin")
    assert "does not exist" in message


@pytest.mark.parametrize(
    ("name", "encoding"), [("Böschung 1", "cp1252"), ("Репер северный", "cp1251")]
)
def test_a_code_page_is_recognised_and_announced(read, caplog, name, encoding):
    assert read(f"point,z\n{name},1\n".encode(encoding))[0].point == name
    assert encoding in caplog.text


def test_a_stated_code_page_wins(read):
    assert read("point,z\nKřižík,1\n".encode("cp1250"), encoding="cp1250")[0].point == "Křižík"


def test_doubtful_axes_and_unused_columns_are_announced(read, caplog):
    caplog.set_level("INFO")
    (record,) = read("point,Y,X,Foo\nA,1,2,3\n")
    assert (record.x, record.y, record.z) == (2, 1, None)
    assert "--axes" in caplog.text
    assert "Foo" in caplog.text


def test_geodetic_columns_come_out_geocentric(read):
    (record,) = read("point,lat,lon,height,sde,sdn,sdu\nA,0,90,10,0.001,0.002,0.003\n")
    assert record.frame == "ecef"
    assert (record.x, record.y, record.z) == pytest.approx((0, EQUATOR + 10, 0), abs=1e-6)
    assert (record.sx, record.sy, record.sz) == pytest.approx((0.001, 0.003, 0.002))


def test_baselines(read):
    assert read("time,from,to,dx,dy,dz,sx\n1772359200,01,2,1,2,3,0.004\n") == [
        Baseline(MARCH, "01", "2", 1, 2, 3, sx=0.004)
    ]


def test_what_a_web_page_or_a_japanese_keyboard_leaves(read):
    (record,) = read("point;z\nWall\u00a02\u200b;－１２．５\n")
    assert (record.point, record.z) == ("Wall 2", -12.5)
