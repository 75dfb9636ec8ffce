"""Tables as instruments, loggers and spreadsheets write them."""

import gzip
import io
import math
import random
import re
import zipfile
from datetime import UTC, datetime

import pytest
import xlsxwriter

from monitor.config.site import SiteSettings
from monitor.errors import InputError
from monitor.formats.common import document
from monitor.formats.fields import read_field
from monitor.formats.files import read_file
from monitor.formats.messages import decode_message
from monitor.formats.reduced import as_records
from monitor.formats.tables import workbook
from monitor.values.measurements import Reading, Record
from tests.formats import samples
from tests.formats.samples import EQUATOR, MARCH
from tests.formats.survey import STATION, assert_survey, by_date, by_point, german, rows, table
from tests.formats.test_fuzz import attempt, mutate

PLAIN = table("Point,Time,E,N,H", "{p},{T},{xyz}")
DATES = [f"2026-05-{day}" for day in (13, 14, 15)]
SINCE_MIDNIGHT = 14.5 * 3600


def short(value):
    return str(value)[:70]


def each(pattern, names=("A1", "B2", "C3")):
    return ",".join(pattern.format(name) for name in names)


@pytest.mark.parametrize(
    "cells",
    [
        *("0,0,0", "0.0000,0.0000,0.0000", "0,0,-1.3", "{X},{Y},0", "{X},{Y},-9999"),
        *("-7999,-7999,-7999", "-9999.0,-9999.0,-9999.0", "99999.999,99999.999,99999.999"),
        *("NaN,NaN,NaN", '"NAN","NAN","NAN"', "{X},nan,{Z}", "#VALUE!,{Y},{Z}", "INF,INF,INF"),
        *("no prism,,", ",{Y},{Z}", "1e38,1e38,1e38", "-999,-999,-999"),
        *("-1,-1,-1", "-99.99,-99.99,-99.99", "ERROR 1284,,", "-2147483648,{Y},{Z}"),
        *("-7777,-7777,-7777", "-9.99E+09,-9.99E+09,-9.99E+09"),
    ],
)
@pytest.mark.parametrize("failed", [0, 4])
def test_a_failed_shot_costs_its_row_and_is_counted(read, caplog, cells, failed):
    lines, row = PLAIN.splitlines(), list(rows())[failed]
    lines[1 + failed] = ("{p},{T}," + cells).format(**row)
    assert_survey(read("\n".join(lines)), without=[(row["p"], row["day"])])
    assert "skipped failed shots: 1" in caplog.text


@pytest.mark.parametrize(
    ("content", "points"),
    [
        ("point,x,y,z\nS,0,0,0\nA,510.2,20.1,3.5\nB,530.7,-8.2,4.1\n", "SAB"),
        ("point,x,y,z\nS,0,0,0\nA,612510.2,4871020.1,253.5\nB,612530.7,4871008.2,254.1\n", "AB"),
        ("point,x,y,z\nA,999.999,999.999,100.001\nB,1000.001,9999.999,0\n", "AB"),
        ("point,z\nA,-999.000\nA,-999.002\n", "AA"),
        ("point,z\nA,0\nB,0\nA,2.5\nB,3.1\n", "ABAB"),
        ("point,z\nA,434.211\nB,12.113\nA,0\nB,12.112\n", "ABB"),
        ("point,dz [mm]\nA,0\nA,-9999\nA,-2.1\n", "AA"),
    ],
)
def test_a_round_number_is_believed_where_it_fits(read, content, points):
    assert "".join(record.point for record in read(content)) == points


def test_a_lone_failed_shot_is_no_second_header(refusal):
    content = "Point,Time,E,N,H\nA,2026-01-01,,,\n"
    assert "rows without coordinates: 1" in refusal(content)
    assert (
        decode_message(content.encode(), site=SiteSettings(name="s", epoch="1h"), source="r") == []
    )


def test_earlier_messages_show_that_a_shot_has_failed():
    site, memory = SiteSettings(name="pit", epoch="1h"), {}
    payloads = [f"time,point,x,y\n1772359200,A,{cells}\n".encode() for cells in ("41.5,7.2", "0,0")]
    found = [decode_message(one, site=site, source="s", memory=memory) for one in payloads]
    assert [len(records) for records in found] == [1, 0]


@pytest.mark.parametrize(
    ("heading", "cells", "expected"),
    [
        ("GPS Quality", "4 5 2 1 0", "fix float dgps single"),
        ("Fix quality", "4 4 5 1 4", "fix fix float single fix"),
        ("GGA", "4 4 5 3 4", "fix fix float ppp fix"),
        ("Q,ns", "1,9 2,9 5,7 6,8 1,9", "fix float single ppp fix"),
        ("Solution status", "FIX FLOAT SINGLE DGPS NONE", "fix float single dgps"),
        ("Fix type", "RTK_FIXED RTKFloat Autonomous 3D No_fix", "fix float single single"),
        ("Status", "OK OK FAILED OK OK", "None None None None"),
        ("Q,ns", "1,9 1,9 4,7 2,8 1,9", "fix fix dgps float fix"),
        ("Quality indicator,numSV", "4,9 4,9 5,7 1,8 4,9", "fix fix float single fix"),
        ("Pos Type,Sats", "4,9 4,9 5,7 1,8 4,9", "fix fix float single fix"),
        ("Mode", "auto auto single auto auto", "None None None None None"),
        ("Quality", "1 2 3 4 5", "None None None None None"),
    ],
)
def test_quality(read, heading, cells, expected):
    lines = [f"P{n},{n}.5,{cell}\n" for n, cell in enumerate(cells.split())]
    records = read(f"point,z,{heading}\n" + "".join(lines))
    assert [str(record.quality) for record in records] == expected.split()


def test_codes_that_two_formats_use_differently_need_an_option(read, refusal):
    content = "point,z,Solution,Satellites\nA,1.5,1,12\nB,2.5,2,9\n"
    assert "--quality-codes" in refusal(content)
    assert [r.quality for r in read(content, quality_codes="rtklib")] == ["fix", "float"]
    assert [r.quality for r in read(content, quality_codes="nmea")] == ["single", "dgps"]


@pytest.mark.parametrize(
    "content",
    [
        by_point("Time," + each("{0}_E,{0}_N,{0}_H"), "{xyz}"),
        by_point("Date," + each("{0} North (m),{0} East (m),{0} Elev (m)"), "{Y},{X},{Z}"),
        by_point("Time," + each("X_{0},Y_{0},Z_{0}"), "{xyz}"),
        by_point("Time," + each("{0}.x,{0}.y,{0}.z,{0}.temp"), "{xyz},21.{i}"),
        by_point("Time," + each("{0}E,{0}N,{0}H"), "{xyz}"),
        by_point("Time," + each("Easting ({0}),Northing ({0}),Height ({0})"), "{xyz}"),
        by_point("Time," + each("{0}-E [ft],{0}-N [ft],{0}-H [ft]"), "{ft}"),
        by_point("Station,Time," + each("{0}_E,{0}_N,{0}_H"), "{xyz}", time="S1,{T}"),
        by_point("Dam\n," + each("{0},,") + "\nTime" + ",E,N,H" * 3, "{xyz}"),
        by_point("Time," + each("E[{0}],N[{0}],H[{0}]"), "{xyz}"),
        by_point("Time," + each("{0} [X],{0} [Y],{0} [Z]"), "{xyz}"),
        by_point("Time," + each("{0},{0},{0}") + "\n" + ",E,N,H" * 3, "{xyz}"),
        by_point("," + each(",{0},") + "\nTime" + ",E,N,H" * 3 + "\n" + ",ft" * 9, "{ft}"),
        by_point("Point," + each("{0},,") + "\nTime" + ",E,N,H" * 3, "{xyz}"),
        by_point(f",E,,,N,,,H,,\nTime,{each('{0}')},{each('{0}')},{each('{0}')}", "").split("\n2")[
            0
        ]
        + "".join(
            f"\n{day} 14:30," + ",".join(r[a] for a in "XYZ" for r in rows() if r["day"] == n)
            for n, day in enumerate(DATES)
        ),
        by_point("   A1   B2   C3\ndate" + " x y z" * 3, "{X} {Y} {Z}", separator=" "),
        by_date("Point," + each("{0} 14:30 E,{0} 14:30 N,{0} 14:30 H", DATES), "{p}", "{xyz}"),
        by_date("," + each("{0} 14:30,,", DATES) + "\nPoint" + ",E,N,H" * 3, "{p}", "{xyz}"),
    ],
    ids=short,
)
def test_wide_tables(read, content):
    assert_survey(read(content))


@pytest.mark.parametrize(
    ("content", "z"),
    [
        (by_date("Point," + each("{0}", DATES), "{p}", "{Z}"), "z"),
        (by_date("BM,Initial level," + each("{0}.05.2026", (13, 14, 15)), "{p},{z0}", "{Z}"), "z"),
        (by_date("Date," + each("Survey 1 ({0})", DATES), "{p}", "{Z}"), "z"),
        (by_date("Point," + each("H_202605{0}", (13, 14, 15)), "{p}", "{Z}"), "z"),
        (by_date("Point," + each("{0}-May-26", (13, 14, 15)), "{p}", "{Z}"), "z"),
        (by_date("Point," + each('"May {0}, 2026"', (13, 14, 15)), "{p}", "{Z}"), "z"),
        (by_date("Point," + each("5/{0}/2026 (ft)", (13, 14, 15)), "{p}", "{zf:.4f}"), "z"),
        (by_date("Point,Level (ft)," + each("{0}", DATES), "{p},{zf:.4f}", "{zf:.4f}"), "z"),
        (by_date("Point," + each("Cycle 1 {0}", DATES), "{p}", "{Z}"), "z"),
        (by_date("Point," + each("RL {0}", DATES), "{p}", "{Z}"), "z"),
        (by_date("Point," + each("H_{0}", DATES), "{p}", "{Z}"), "z"),
        (by_date("Settlement in mm\nPoint,RL," + each("{0}", DATES), "{p},{z0}", "{sink}"), "z"),
        (
            by_date("Settlement (mm), + is down\nPoint," + each("{0}", DATES), "{p}", "{sink}"),
            "dhm",
        ),
        (by_point("Levels in metres\nDate," + each("{0}"), "{Z}", "{t:%F}"), "z"),
        (by_point("Settlement\nDate," + each("{0} (mm)"), "{sink}", "{t:%F}"), "dhm"),
        (by_point("Date," + each("{0} dH [mm]"), "{dh}", "{t:%F}"), "dhm"),
    ],
    ids=short,
)
def test_wide_tables_of_heights(read, content, z):
    assert_survey(read(content), None, None, z, slack=SINCE_MIDNIGHT)


def test_further_surveys_without_dates_are_not_dropped(refusal):
    assert "its date" in refusal(by_date("Point,Level,Spring,Summer", "{p}", "{Z}"))


def test_a_gap_in_a_wide_table_costs_one_record(read):
    content = by_date("Point," + each("{0}", DATES), "{p}", "{Z}")
    content = content.replace("248.3314", "blocked").replace(",256.7680", "")
    gaps = [("B2", 1), ("C3", 2)]
    assert_survey(read(content), None, None, slack=SINCE_MIDNIGHT, without=gaps)


def test_columns_that_name_only_their_points_need_an_option(read, refusal):
    content = by_point("Time," + each("{0}"), "{Z}")
    assert "z=HEADING" in refusal(content)
    assert_survey(read(content, columns="z=value"), None, None)


def toa5(names, units, row):
    quoted = [",".join(f'"{c}"' for c in line.split(",")) for line in (names, units)]
    top = '"TOA5","Cut","CR6","1234","CR6.Std.12","CPU:cut.CR6","555","Hourly"'
    processing = ",".join(['"Smp"'] * len(names.split(",")))
    return table("\n".join([top, *quoted, processing]), row)


LOGGER = toa5(
    "TIMESTAMP,RECORD,AirT_Avg,Lvl,Rain_Tot,Prism,N,E,Z",
    "TS,RN,Deg F,feet,inch,,meters,meters,meters",
    '"{T}",{i},50,"NAN",0.5,"{p}",{Y},{X},{Z}',
)


def test_a_loggers_other_columns_are_left_out(read):
    assert_survey(read(LOGGER))


def test_a_loggers_files_may_be_joined(read):
    assert read(LOGGER + LOGGER) == 2 * read(LOGGER)


def test_a_loggers_columns_can_be_sensors(read, write):
    found = read(LOGGER, sensor_columns="air=AirT_Avg,Rain_Tot,Lvl")
    assert_survey([one for one in found if isinstance(one, Record)])
    readings = [(one.sensor, one.value) for one in found if isinstance(one, Reading)]
    assert readings == [("air", 10.0)] * 3 + [("Rain_Tot", 12.7)] * 3
    site = SiteSettings(name="cut", epoch="1d", sensors={"AirT_Avg": {"kind": "temperature"}})
    found = read_file(write(LOGGER), site=site)
    assert [one.value for one in found if isinstance(one, Reading)] == [10.0] * 3


@pytest.mark.parametrize(
    "content",
    [
        '"TOA5","Hut"\n"TIMESTAMP","RECORD","air"\n"TS","RN","Deg C"\n"","","Avg"\n'
        '"2026-03-01 10:00:00",7,4.5\n"2026-03-01 11:00:00",8,-7999\n',
        "Time,air [°C]\n2026-03-01 10:00,4.5\n",
    ],
)
def test_a_table_of_sensors_alone(read, content):
    assert read(content) == [Reading(MARCH, "air", 4.5)]


def test_a_loggers_arrays_are_points(read):
    names = "TIMESTAMP,RECORD,East(1),East(2),North(1),North(2)"
    content = toa5(names, "TS,RN,m,m,m,m", '"{T}",{i},1.5,2.5,3.5,4.5')
    assert [(r.point, r.x, r.y) for r in read(content)[:2]] == [("1", 1.5, 3.5), ("2", 2.5, 4.5)]


def test_emlid(read):
    header = (
        "Name,Code,Easting,Northing,Elevation,Longitude,Latitude,Ellipsoidal height,Origin,"
        "Easting RMS,Northing RMS,Elevation RMS,Lateral RMS,Antenna height,Antenna height units,"
        "Solution status,Correction type,Averaging start,Averaging end,Base latitude,CS name"
    )
    rest = ",90.0,0.0,10.000,Global,0.01,0.02,0.03,0.02,2.134,m,FLOAT,RTK,"
    rest += "{t:%F} 09:30:00.0 UTC-05:00,{t:%F} 09:30:05.0 UTC-05:00,0.1,"
    grid = read(table(header, "{p},,{us}" + rest + "NAD83 / Ohio North (ftUS) + NAVD88 height"))
    assert_survey(grid)
    assert (grid[0].sy, grid[0].quality) == (pytest.approx(0.0061, abs=1e-5), "float")
    first = read(table(header, "{p},,,," + rest + "Global CS"))[0]
    assert (first.x, first.y, first.z) == pytest.approx((0, EQUATOR + 10, 0), abs=1e-6)
    assert (first.sx, first.sy, first.sz) == pytest.approx((0.01, 0.03, 0.02))


def test_a_receivers_table_is_named_after_its_file(write):
    lines = [f"{n};10:00:0{n}.000 03/01/2026;0.0;90.0;{n}.0;1{n}.0;3D\n" for n in range(3)]
    path = write("Index;UTC;Lat;Lon;Alt (MSL);Alt (HAE);Fix\n" + "".join(lines), "roof.csv")
    first = next(read_file(path, date_order="mdy"))
    assert (first.time, first.point, first.quality) == (MARCH, "roof", "single")
    assert first.y == pytest.approx(EQUATOR + 10, abs=1e-6)
    assert read_field(path, date_order="mdy").names == ("receiver",)


def test_u_center_writes_the_month_first_and_may_add_geocentric_axes(read):
    lines = [f"{n},10:00:0{n}.000 03/01/2026,45,0,0,4517590.879,0,4487348.409\n" for n in (0, 1)]
    first, _ = read("Index,UTC,Lat,Lon,Alt (HAE),X,Y,Z\n" + "".join(lines))
    assert (first.time, first.z, first.frame) == (MARCH, 4487348.409, "ecef")


@pytest.mark.parametrize(
    "content",
    [
        "point,lat,lon,h\nA,33°30'36\"S,70°15'00.0\"W,0\n",
        "point;Latitude (DMS);Longitude (DMS);h\nA;-33 30 36,0;-70 15 00,0;0,0\n",
        "point,lat,lon,h\nA,33.51 S,W70.25,0\n",
        "point,lat,N/S,lon,E/W,h\nA,33.51,S,70.25,W,0\n",
        "point,lat,side,lon,side,h\nA,33°30.6',S,70°15',W,0\n",
    ],
)
def test_latitudes_with_minutes_and_hemispheres(read, content):
    (record,), (decimal,) = read(content), read("point,lat,lon,h\nA,-33.51,-70.25,0\n")
    assert (record.x, record.y, record.z) == pytest.approx(
        (decimal.x, decimal.y, decimal.z), abs=1e-5
    )


def test_several_points_without_names_are_not_taken_for_one(refusal):
    assert "--point" in refusal(table("Time,E,N,H", "{t:%F} 10:0{i},{xyz}"))


def test_tenv3(read):
    (record,) = read(samples.TENV3)
    assert (record.point, record.time) == ("ZZ99", MARCH + 7200)
    assert (record.x, record.y, record.z) == (-1200.25, 5_000_000.5, 310.125)
    assert (record.sx, record.cxy, record.cyz) == pytest.approx((0.001, 1e-6, -2e-6))


def plan_distance(row):
    return math.hypot(row["x"] - STATION[0], row["y"] - STATION[1])


def two_faces(header, spell, cells="{p},{T},{a},{b},{sd:.5f}", turn=0):
    lines = [
        cells.format(a=spell((hz - turn) % 360), b=spell(v), hd=plan_distance(row), **row)
        for row in rows()
        for hz, v in ((row["hz"], row["v"]), (row["hz"] + 180, 360 - row["v"]))
    ]
    return "\n".join([header, *lines, ""])


def gon(degrees):
    return f"{degrees / 0.9:.6f}"


def dms(pattern):
    def spell(degrees):
        minutes, hundredths = divmod(round(degrees * 360_000), 6000)
        return pattern.format(*divmod(minutes, 60), *divmod(hundredths, 100))

    return spell


TITLE = "Station: S1  E {:.3f}  N {:.3f}  H {:.3f}  HI 1.500".format(*STATION[:2], STATION[2] - 1.5)
SETUP = "{},{},{}".format(*STATION)


@pytest.mark.parametrize(
    "content",
    [
        two_faces(f"{TITLE}\nPoint,Time,Horizontal,Vertical,Slope Distance", gon),
        two_faces(f"{TITLE}\nPoint,Time,HA,VA,SD", "{:.6f}".format),
        two_faces(f"{TITLE}\nPoint,Time,H,V,Dist", dms("{}.{:02}{:02}{:02}")),
        two_faces(f"{TITLE}\nPt,Time,Hz Angle,Zenith,Slope Dist", dms("{}°{:02}'{:02}.{:02}\"")),
        two_faces(f"{TITLE}\nPt,Time,Hz [deg],V [deg],SD [m]", dms("{} {:02} {:02}.{:02}")),
        two_faces(
            "Station,S1\nEasting,{}\nNorthing,{}\nElevation,{}\n\n".format(*STATION)
            + "Target,Time,Direction (grad),Zenith angle (grad),Distance",
            gon,
        ),
        two_faces(f"{TITLE}\nPoint,Time,H Angle,V Angle,S Dist", gon),
        two_faces(f"{TITLE}\nPoint,Time,H,V,D", gon),
        two_faces(f"{TITLE}\nPoint,Time,Lecture H,Lecture V,Raw SD", gon),
        two_faces(f"{TITLE}\nPoint,Time,Hz,Pystykulma,SDist", gon),
        two_faces(f"{TITLE}\nPoint,Time,Hz,V,HD", gon, "{p},{T},{a},{b},{hd:.5f}"),
        two_faces(f"{TITLE}  Azimuth correction 50.0\nPoint,Time,Hz,V,SD", gon, turn=45),
        two_faces(f"{TITLE}  Ori 45-30-00.0\nPoint,Time,Hz,V,SD", gon, turn=45.5),
        two_faces(f"{TITLE}  Ori 45 30 00\nPoint,Time,Hz,V,SD", gon, turn=45.5),
        two_faces(
            "Station  HT 1.3  HI 1.3  E {}  N {}  H {}\nPt,Time,Hz,V,SD".format(*STATION), gon
        ),
        two_faces(f"{TITLE}\nHz0,Point,Time,Hz,V,SD", gon, "50,{p},{T},{a},{b},{sd:.5f}", 45),
        two_faces(f"Backsight: R  E 1.000  N 2.000  H 3.000\n{TITLE}\nPoint,Time,Hz,V,SD", gon),
        two_faces(f"Station,East,North,Height\nS1,{SETUP}\n\nPoint,Time,Hz,V,SD", gon),
        two_faces(f"Station,S1,{SETUP}\nPoint,Time,Hz,V,SD", gon),
        two_faces("Station N/E/H {1} / {0} / {2}\nPoint,Time,Hz,V,SD".format(*STATION), gon),
        two_faces("Station S  E0 {}  N0 {}  H0 {}\nPoint,Time,Hz,V,SD".format(*STATION), gon),
        two_faces(f"{TITLE}\nPoint,Time,Hz,Z,SD [mm]", gon, "{p},{T},{a},{b},{sd}e3"),
        two_faces(
            "S1, E 612300.000m, N 4871200.000m, H 249.500m, h.i. 1.500m\nPt,Time,Hz,V,SD", gon
        ),
        two_faces("Station S1 ({:.3f}, {:.3f}, {:.3f})\nPoint,Time,Hz,V,SD".format(*STATION), gon),
        two_faces(
            "Station,Easting,Northing,Height,HI,Point,Time,Hz,V,SD,Rod Height",
            gon,
            "S1," + SETUP + ",1.3,{p},{T},{a},{b},{sd:.5f},1.3",
        ),
        two_faces(
            f"{TITLE}\nPoint,Time,Hz,V,Slope Distance,Corrected Slope Distance,Temp,Pressure",
            gon,
            "{p},{T},{a},{b},{sd:.2f},{sd:.5f},35.0,850",
        ),
        re.sub(  # both faces in one row
            r"\n(\w\d,[^,]*)(,.*)\n\1",
            r"\n\1\2",
            two_faces(f"{TITLE}\nPoint,Time,Hz I,V I,SD I,Hz II,V II,SD II", gon),
        ),
        german(two_faces(f"{TITLE}\nZielpunkt,Zeit,Richtung,Zenitwinkel,Schrägdistanz", gon)),
        two_faces(
            "From,To,Time,Hz,V,SD,Stn E,Stn N,Stn Z,HI,HT,Temp",
            gon,
            "S1,{p},{T},{a},{b},{sd:.5f}," + SETUP + ",1.3,1.3,",
        ),
        two_faces(f"{TITLE}\nPt,Time,Hz,V,SD,E,N,H", gon, "{p},{T},{a},{b},{sd:.5f},{xyz0}"),
    ],
    ids=lambda content: content.split("\n")[1][:50],
)
def test_angles_and_distances(read, content):
    records = list(as_records(read(content)))
    # The survey is flat, and the Earth's curvature over its 60 m is a quarter of a millimetre.
    expected = [pytest.approx((row["x"], row["y"], row["z"]), abs=4e-4) for row in rows()]
    assert [(record.x, record.y, record.z) for record in records] == expected


def test_a_number_that_could_be_a_part_of_the_setup_is_not_dropped(read, refusal):
    assert "'1.550'" in refusal(two_faces("Station S1  kojeen 1.550\nPoint,Time,Hz,V,SD", gon))
    content = two_faces(f"{TITLE}\nKierto,Pt,Time,Hz,V,SD", gon, "50.000,{p},{T},{a},{b},{sd}")
    assert "orientation=1" in refusal(content)
    assert read(content, columns="orientation=1")[0].setup.orientation == 50
    assert read(content, columns="orientation=-")[0].setup.orientation == 0


def test_one_face_does_not_show_the_unit_of_angles(read, refusal):
    content = "point,time,hz,v,sd\nA,1772359200,90.0,90.0,10.0\n"
    assert "--angle-unit" in refusal(content)
    assert read(content, angle_unit="deg")[0].zenith == 100


def test_angles_from_the_horizon_are_not_taken_for_zenith_angles(read, refusal):
    content = "point,time,Hz [deg],{} angle [deg],SD\nA,1772359200,90.0,9.0,10.0\n"
    assert "horizon" in refusal(content.format("Vertical"))
    assert read(content.format("Zenith"))[0].zenith == 10


def test_a_height_that_closes_a_circle_is_an_angle(refusal):
    assert "zenith" in refusal(two_faces("Point,Time,Suunta,Vertical,Matka", gon))


def book(**sheets):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"default_date_format": "yyyy-mm-dd hh:mm"}) as made:
        for name, lines in sheets.items():
            sheet = made.add_worksheet(name)
            for number, line in enumerate(lines, 1):
                sheet.write_row(number, 1, line)
    return stream.getvalue()


def sheet(axes="xyz", points="ABC"):
    own = [row for row in rows() if row["p"][0] in points]
    lines = [[r["p"], r["t"].replace(tzinfo=None), *(round(r[a], 4) for a in axes)] for r in own]
    return [["Weekly survey"], [], ["Point", "Date", "Easting", "Northing", "Height"], *lines]


def test_a_workbooks_sheets(read, refusal, caplog):
    places = [["Point", "E", "N", "H"], ["A1", 1.5, 2.5, 3.5]]
    notes = [["Read me"], ["Surveyed in", 2026]]
    assert_survey(read(book(Notes=notes, Places=places, A=sheet(points="A"), B=sheet(points="BC"))))
    assert "left out the sheets ['Notes', 'Places']" in caplog.text
    rivals = book(Now=sheet(), Shifts=sheet(["dem", "dnm", "dhm"]))
    assert "--sheet" in refusal(rivals)
    assert_survey(read(rivals, sheet="Now"))


def test_a_cover_states_the_unit_and_a_summary_is_left_out(read):
    cover = [["Project", "Pier"], ["Units", "US survey feet"]]
    summary = [["Point", "Total settlement (mm)"], ["A1", -6.4]]
    assert_survey(read(book(Cover=cover, Data=sheet(["xu", "yu", "zu"]), Summary=summary)))


def test_sheets_may_be_named_after_dates_or_points(read):
    days = {day: [["Point", "Level"]] for day in DATES}
    points = {name: [["Date", "Level"]] for name in ("A1", "B2", "C3")}
    for row in rows():
        days[DATES[row["day"]]].append([row["p"], row["z"]])
        points[row["p"]].append([row["T"], row["z"]])
    assert_survey(read(book(**days)), None, None, slack=SINCE_MIDNIGHT)
    assert_survey(read(book(**points)), None, None)


def test_a_workbooks_numbers_as_names_and_dates_as_headings(read):
    days = [datetime.fromisoformat(f"2026-03-0{day}") for day in (1, 2)]
    records = read(book(Levels=[["Point", *days], [101, 12.3456, 12.3451]]))
    start = datetime(2026, 3, 1, tzinfo=UTC).timestamp()
    assert records == [Record(start, "101", z=12.3456), Record(start + 86400, "101", z=12.3451)]


def test_a_sheet_with_a_cell_in_its_far_corner_is_refused(refusal):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream) as made:
        one = made.add_worksheet()
        one.write(0, 0, 1.0)
        one.write(1_048_575, 16_383, 1.0)
    assert "too large" in refusal(stream.getvalue())


def test_what_unpacks_to_too_much_is_refused(refusal, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 2**20)
    monkeypatch.setattr(document, "MAX_UNPACKED_BYTES", 2**20)
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 2**21)
    assert "1 MiB when unpacked" in refusal(stream.getvalue())
    assert "1 MiB when unpacked" in refusal(gzip.compress((PLAIN * 5000).encode()))


def test_damaged_workbooks_and_archives_give_records_or_a_refusal(read):
    chance, packed = random.Random(1), gzip.compress(PLAIN.encode())
    with zipfile.ZipFile(io.BytesIO(book(A=sheet()))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    damaged = [packed[:at] + b"?" + packed[at + 1 :] for at in range(0, len(packed), 9)]
    for name in 4 * ["xl/worksheets/sheet1.xml", "xl/sharedStrings.xml", "xl/workbook.xml"]:
        with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
            for member, data in members.items():
                archive.writestr(member, mutate(data.decode(), chance) if member == name else data)
        damaged.append(stream.getvalue())
    accepted = sum(bool(attempt(lambda data=data: read(data))) for data in damaged)
    assert 0 < accepted < len(damaged)


def test_a_sources_settings_read_alike_in_a_file_and_in_a_message(write):
    content = german(table("Pt,Pvm,Painuma", "{p},{t:%d/%m/%y} 17:30,{sink}"))
    source = {"columns": {"dz": "Painuma", "time": "Pvm"}, "displacement_unit": "mm"}
    source |= {"positive": "down", "timezone": "Europe/Helsinki", "date_order": "dmy"}
    site = SiteSettings(name="a", epoch="1h", sources={"s": source})
    records = decode_message(content.encode(), site=site, source="s")
    assert_survey(records, None, None, "dhm")
    assert list(read_file(write(content), site=site, source="s")) == records


def test_messages_whose_coordinates_never_change_are_refused():
    def heights(*cells, **source):
        site, memory = SiteSettings(name="a", epoch="1h", sources={"s": source}), {}
        payloads = (f"time,point,z,dz (mm)\n{MARCH},A,{one}\n".encode() for one in cells)
        return [decode_message(p, site=site, source="s", memory=memory)[0].z for p in payloads]

    assert heights("9.5000,0.0", "9.4960,-4.0") == [9.5, 9.496]
    assert heights("9.5000,0.0", "9.5000,-4.0", coordinates="reference") == [9.5, 9.496]
    with pytest.raises(InputError, match="reference"):
        heights("9.5000,0.0", "9.5000,-4.0")


def test_a_workbook_is_no_message():
    with pytest.raises(InputError, match="deformon publish"):
        decode_message(book(A=sheet()), site=SiteSettings(name="a", epoch="1h"), source="s")
