"""Which column becomes what, by its heading and by its values."""

import pytest

from tests.formats.survey import assert_survey, german, table

ROW = "{p},{T},{xyz}"


def short(value):
    return str(value)[:70]


@pytest.mark.parametrize(
    "content",
    [
        # a target's height is no elevation
        table("Pt,Time,Target Height,Easting,Northing,Orthometric Height", "{p},{T},{pole},{xyz}"),
        table("Point,Time,E,N,H,Reflector Ht", ROW + ",{pole}"),
        table("Point,Time,E,N,H,Height", ROW + ",{pole}"),
        table("Point,Time,East,North,Level,Prism height (m),HI", ROW + ",{pole},1.5"),
        table("Point,Time,East,North,Ortho Hgt,Target Height", ROW + ",0.000"),
        table("Point,Time,East,North,Höhe ü. NHN,Zielhöhe", ROW + ",{pole}"),
        table("Point,Time,East,North,Elev. (NAVD88),Antenna Height", ROW + ",2.000"),
        table("Point,Time,East,North,Height above datum,Height", ROW + ",{pole}"),
        table("Point,Time,Target Easting,Target Northing,Target Height", ROW),
        table("Point,Time,Easting,Northing,Ellip. Height [m]", ROW),
        table("Point,Time,Easting,Northing,Height (ellipsoid),Geoid Height", ROW + ",47.123"),
        table("Point,Time,Easting (mine grid),Northing (mine grid),RL (mine datum)", ROW),
        table("Units: feet\nPoint,Time,Height,E,N,H", "{p},{T},6.562,{ft}"),
        table("Point,Time,E,N,Target Height,Orthometric", "{p},{T},{X},{Y},{pole},{Z}"),
        # other languages and habits
        table("Matricule,Horodate,X Lambert,Y Lambert,Z NGF,Haut. cible", ROW + ",{pole}"),
        table("PUNTO,DATA,EST,NORD,QUOTA", ROW),
        table("Punkt,Tid,Øst,Nord,Høyde", ROW),
        german(table("Messpunkt,Messzeit,Ostwert,Nordwert,Höhe,Reflektorhöhe", ROW + ",{pole}")),
        table("Nom du point,Date de mesure,Est,Nord,Altitude,Hauteur prisme", ROW + ",{pole}"),
        table("Punto,Fecha y hora,Coordenada Este,Coordenada Norte,Cota", ROW),
        table("N°,Date,X,Y,Z", ROW),
        table("Марка,Дата,X (м),Y (м),Отметка (м)", ROW),
        table("点名,观测时间,东坐标,北坐标,高程", ROW),
        table("POINTNAME,EVENTTIME,XCOORD,YCOORD,ZCOORD", ROW),
        table("point_id,obs_time_utc,easting_m,northing_m,ortho_height_m", ROW),
        table("Point,Date,mE,mN,mRL", ROW),
        table("Point,Date,Easting (mE),Northing (mN),Level (mAOD)", ROW),
        table("Point,Date,Easting (UTM 32N),Northing (UTM 32N),RL (m AHD)", ROW),
        # names and times that only their values show
        table("Kohde,Aika,E,N,H", ROW),
        table("Code,Time,E,N,H", ROW),
        table("Instrument ID,Time,E,N,H", ROW),
        table("Point,Time (Z),E,N,H", ROW),
        table("Point,Time (CET),E,N,H", "{p},{t:%F} 15:30,{xyz}"),
        table("Point,Time (Eastern Time),Time (UTC),E,N,H", "{p},{t:%F} 10:30,{T},{xyz}"),
        table("Point,Date,Time,Shift,E,N,H", "{p},{t:%F,%I:%M,%p},{xyz}"),
        table("Point,Time,Session,E,N,H", "{p},{T},PM,{xyz}"),
        table("ID,Kohde,Time,E,N,H", "{i}," + ROW),
        table("Station,Kohde,Time,E,N,H", "S1," + ROW),
        table("Station Name,Point Name,Session Time (UTC),E,N,H", "S1," + ROW),
        table("Point,Epoch,Date,E,N,H", "{p},{day},{T},{xyz}"),
        table("Point,Reference Date,Survey Date,E,N,H", "{p},2020-01-01,{T},{xyz}"),
        table("Point,Pvm,Klo,E,N,H", "{p},{t:%d.%m.%Y},{t:%H:%M},{xyz}"),
        table("Point,Date,Time,Period,E,N,H", "{p},{t:%m/%d/%Y},{t:%I:%M},{t:%p},{xyz}"),
        table("Point,Date,Time,,E,N,H", "{p},{t:%m/%d/%Y},{t:%I:%M},{t:%p},{xyz}"),
        table("Point,AM/PM,Date Time,E,N,H", "{p},p.m.,{t:%m/%d/%y %I:%M:%S},{xyz}"),
        table("Point,Year,Month,Day,Hour,Minute,E,N,H", "{p},{t:%Y,%m,%d,%H,%M},{xyz}"),
        table("Point,Year,Month,Day,Hour,Min,Sec,E,N,H", "{p},{t:%Y,%m,%d,%H,%M,%S},{xyz}"),
        table("Point,Time,Time zone,E,N,H", "{p},{t:%F} 16:30,UTC+2,{xyz}"),
        table("Point,Time,UTC offset,E,N,H", "{p},{t:%F} 20:00,5.5,{xyz}"),
        table("Point,Time,E,N,H", "{p},{t:%F} 16:30 CEST,{xyz}"),
        table("Point,Event Time (Local),Event Time (UTC),E,N,H", "{p},{t:%F} 16:30,{T},{xyz}"),
        table("Point,Event Time (UTC+02:00),E,N,H", "{p},{t:%F} 16:30,{xyz}"),
        table("Time zone: Europe/Berlin\nPoint,Time,E,N,H", "{p},{t:%F} 16:30,{xyz}"),
        table("Export date 2026-06-01 10:00 UTC+2\nPoint,Time,E,N,H", ROW),
        table("Point,UTC,E,N,H", "{p},{t:%H:%M:%S}.000 {t:%m/%d/%Y},{xyz}"),
        table("Point,Date,Hour,Minute,AM/PM,E,N,H", "{p},{t:%m/%d/%Y,%I,%M,%p},{xyz}"),
        table("Point,Date,Time,A/P,E,N,H", "{p},{t:%m/%d/%Y,%I:%M},P,{xyz}"),
        table("Point,Year,DOY,Time (24h),E,N,H", "{p},{t:%Y,%j,%H:%M},{xyz}"),
        table("Point,Time CEST,E,N,H", "{p},{t:%F} 16:30,{xyz}"),
        table("Point,Time (Europe/Berlin),E,N,H", "{p},{t:%F} 16:30,{xyz}"),
        table("Point,Time,E,N,H", "{p},{t:%a %b %d %H:%M:%S %Y},{xyz}"),
        table("Point,Time,E,N,H", "{p},{t:%d%b%Y %H:%M} Uhr,{xyz}"),
        table("Point,Time,E,N,H", "{p},{serial},{xyz}"),
        # units
        table("Distance units: US survey feet\nPoint,Time,E,N,H", "{p},{T},{us}"),
        table("Note: all is in U.S. Survey Feet unless noted\nPoint,Time,E,N,H", "{p},{T},{us}"),
        table("Elevations and coordinates in feet\nPoint,Time,E,N,H", "{p},{T},{ft}"),
        table("Horizontal units: feet\nPoint,Time,E,N,H", "{p},{T},{ft}"),
        table("Point,Time,E,N,H", "{p},{T},{us}") + "\nAll values are in US survey feet.\n",
        table("Point,Time,E ('),N ('),H (NAVD88 ft)", "{p},{T},{ft}"),
        table("Point,Time,E,N,H", "{p},{T},{xf:.4f} ft,{yf:.4f} ft,{Z}m"),
        table("Point,Time,E,N,H,Projection", "{p},{T},{us},Texas Central US survey feet"),
        table("Point,Time,E,N,H,Datum", "{p},{T},{us},NAD83 / Texas Central (ftUS)"),
        table("Point,Time,E,N,H,CS", "{p},{T},{X},{Y},{zu},NAD83 / UTM 14N + NAVD88 height (ftUS)"),
        table("Units: US Survey Feet\nPoint,Time,E,N,H", "{p},{T},{us}"),
        table("Units,U.S. survey foot,,,\nPoint,Time,E,N,H", "{p},{T},{us}"),
        table("All coordinates are in international feet.\nPoint,Time,E,N,H", "{p},{T},{ft}"),
        table("Displacement survey (feet)\nPoint,Time,E,N,H", "{p},{T},{ft}"),
        table("Units: ft (1 ft = 1200/3937 m)\nPoint,Time,E,N,H", "{p},{T},{us}"),
        table("Units: feet,,,,,Page 1\nPoint,Time,E,N,H,", "{p},{T},{ft},"),
        table("Units: metric\nPoint,Time,E,N,H", ROW),
        table("Wall survey (feet)\nPoint,Time,E,N,H", "{p},{T},{ft}"),
        table("# linear unit = usft\nPoint,Time,E,N,H", "{p},{T},{us}"),
        table("NAD83 / Texas Central (ftUS)\nPoint,Time,E,N,H", "{p},{T},{us}"),
        table("CRS: EPSG:2277\nPoint,Time,E [ft],N [ft],H [ft]", "{p},{T},{us}"),
        table("Foot bridge, span 120 ft, accuracy in mm\nPoint,Time,E,N,H", ROW),
        table("Coordinates in m, heights in feet\nPoint,Time,E,N,H", "{p},{T},{X},{Y},{zf:.4f}"),
        table("Point,Time,E,N,H,UOM", "{p},{T},{ft},ift"),
        table("Point,Time,E,N,H,Linear Units", "{p},{T},{us},USft"),
        table("Point,Time,E,N,H,Yksikkö", "{p},{T},{ft},feet"),
        table("Point,Time,E,N,H,Unit", ROW + ",TS16"),
        table("Point,Time,E,N,H,Coordinate System", "{p},{T},{ft},NAD83 / Arizona East (ft)"),
        table("Point,Time,E,N,H,CRS", "{p},{T},{us},EPSG:2232"),
        table("Point,Time,E (US survey ft),N (US survey ft),H (US survey ft)", "{p},{T},{us}"),
        # reference coordinates, and what changes beside them
        table("Point,Time,E,N,H,ΔE [mm],ΔN [mm],ΔH [mm]", "{p},{T},{xyz0},{de},{dn},{dh}"),
        table("Point,Time,E,N,H,ΔE [mm],ΔN [mm],ΔH [mm]", ROW + ",{de},{dn},{dh}"),
        table("Point,Time,E,N,H,dE,dN,dH", ROW + ",{de},{dn},{dh}"),
        table("Point,Time,X,Y,Z,DX,DY,DZ", "{p},{T},{xyz0},{dem:.4f},{dnm:.4f},{dhm:.4f}"),
        table("Point,Time,E,N,H,Ux (mm),Uy (mm),Uz (mm)", "{p},{T},{xyz0},{de},{dn},{dh}"),
        table("Point,Time,E,N,H,dE,dN,dEl", "{p},{T},{xyz0},{de} mm,{dn} mm,{dh} mm"),
        table("Pt,Time,Base E,Base N,Base H,dE_mm,dN_mm,dH_mm", "{p},{T},{xyz0},{de},{dn},{dh}"),
        table("Pt,Time,Built X,Built Y,Built Z,dx_mm,dy_mm,dz_mm", "{p},{T},{xyz0},{de},{dn},{dh}"),
        table("Point,Time,E,N,H,E-W (mm),N-S (mm),U-D (mm)", "{p},{T},{xyz0},{de},{dn},{dh}"),
        table("Point,Time,E,N,H,Current E,Current N,Current H", "{p},{T},1{xyz0},{xyz}"),
        table("Point,Time,E0,N0,H0,de_mm,dn_mm,du_mm", "{p},{T},{xyz0},{de},{dn},{dh}"),
        table("Point,Time,E,N,H,X (mm),Y (mm),Z (mm)", "{p},{T},{xyz0},{de},{dn},{dh}"),
        table(
            "Coordinates in metres; displacements in millimetres\n"
            "Point,Time,E,N,H,East shift,North shift,Vertical shift",
            "{p},{T},{xyz0},{de},{dn},{dh}",
        ),
        table(
            "Point,Time,Ref. Easting,Ref. Northing,Ref. Height,Incr. dH (mm),Cum. dE (mm),"
            "Cum. dN (mm),Cum. dH (mm),2D displacement (mm),Rate (mm/day)",
            "{p},{T},{xyz0},{i}.5,{de},{dn},{dh},{i}.1,{i}.2",
        ),
        table("Point,Time,Initial E,Initial N,Initial Z,E,N,Z", "{p},{T},{xyz0},{xyz}"),
        table("Point,Time,E,N,Z,New E,New N,New Z", "{p},{T},{xyz0},{xyz}"),
        table(
            "Point,Time,Reference,,,Displacement (mm),,\n,,E,N,H,E,N,H",
            "{p},{T},{xyz0},{de},{dn},{dh}",
        ),
        table("Point,Time,E,N,H,Settlement (mm)", "{p},{T},{X},{Y},{z0},{sink}"),
        table("Point,Time,E,N,H,Settlement (mm)", ROW + ",{dh}"),
        # what is of no use
        table("Point,Time,E,N,H,sE,sN,sH", ROW + ",-1,-1,-1"),
        table("Point,Time,E,N,H,Temp,Battery,Foo,Status,Quality", ROW + ",2{i}.5,12.{i},{i},OK,3"),
        table("Point,Time,E,N,H,Hz,V,SD", ROW + ",{hz:.4f},{v:.4f},{sd:.4f}"),
        table("Point,Time,E,N,H,Station E,Station N,Station H,Base lat", ROW + ",1,2,3,45.1"),
        table("Point,Time,E,N,H", ROW) + "Total,,1837000.5,14613000.1,758.5\n",
    ],
    ids=short,
)
def test_coordinates(read, content):
    assert_survey(read(content))


@pytest.mark.parametrize(
    "content",
    [
        table("Point,Date,Elevation,Current Elevation,Diff", "{p},{T},{z0},{Z},{dhm:.4f}"),
        table("Point,Date,Elevation,Measured Level,Diff", "{p},{T},{z0},{Z},{dh}"),
        table("Point,Date,Initial RL,Previous RL,RL", "{p},{T},{z0},{z0},{Z}"),
        table("Point,Date,Elevation,Reading", "{p},{T},{z0},{Z}"),
        table("Point,Date,Elevation,This survey", "{p},{T},{z0},{Z}"),
        table("Point,Date,Elevation,Change (mm)", "{p},{T},{z0},{dh}"),
        table("Point,Date,Elevation,Difference", "{p},{T},{z0},{dhm:.4f}"),
        table("Point,Date,Elevation (m),Vertical (mm)", "{p},{T},{z0},{dh}"),
        table("Settlement is positive downwards\nPoint,Date,Level", "{p},{T},{Z}"),
        table("Settlement in mm\nPoint,Date,Level,Settlement", "{p},{T},{Z},{sink}"),
        german(table("Punkt,Datum,Nullmessung,Höhe,Setzung [mm]", "{p},{T},{z0},{Z},{sink}")),
    ],
    ids=short,
)
def test_heights(read, content):
    assert_survey(read(content), None, None)


@pytest.mark.parametrize(
    "content",
    [
        table("Point,Date,Settlement (mm)", "{p},{T},{sink}"),
        table("Positive values indicate settlement\nPoint,Date,Movement (mm)", "{p},{T},{sink}"),
        table("Negative = settlement, positive = heave\nPt,Date,Settlement (mm)", "{p},{T},{dh}"),
        table("Note: +ve is down\nPoint,Date,dZ (mm)", "{p},{T},{sink}"),
        table("Sign convention: downward positive\nPoint,Date,Z [mm]", "{p},{T},{sink}"),
        table("Downward movement is negative\nPoint,Date,Vertical (mm)", "{p},{T},{dh}"),
        table("Heave positive and settlement negative\nPt,Date,Settlement [mm]", "{p},{T},{dh}"),
        table("Settlement (+) / Heave (-), in mm\nPoint,Date,Vertical", "{p},{T},{sink}"),
        table("Point,Date,Settlement (mm; + down)", "{p},{T},{sink}"),
        table("Point,Date,Vertical displacement (mm) positive downwards", "{p},{T},{sink}"),
        table("Settlement is counted downwards\nPoint,Date,Vertical (mm)", "{p},{T},{sink}"),
        table("Point,Date,Vertical (mm)", "{p},{T},{sink}") + "Note: positive is down\n",
        table("Settlement plates\nPoint,Date,Vertical (mm)", "{p},{T},{dh}"),
        table("测点,日期,累计沉降量(mm),本次沉降量(mm)", "{p},{T},{sink},{i}.5"),
        table("Settlement is positive downwards\nPoint,Date,S (mm)", "{p},{T},{sink}"),
        table("Settlement is positive downwards\nPoint,Date,Total (mm)", "{p},{T},{sink}"),
        table("+ down, - up\n,Point,Date,Vertical (mm)", "{i},{p},{T},{sink}"),
        table("Settlement plates (positive down)\nPt\tDate\tVertical (mm)", "{p}\t{T}\t{sink}"),
        table("Point,Date,Heave (mm)", "{p},{T},{dh}"),
        table("Point,Date,Down (mm)", "{p},{T},{sink}"),
        table("Point,Date,Vertical movement (ft)", "{p},{T},{dhf:.5f}"),
        table("Point,Date,dH,Unit", "{p},{T},{dh},mm"),
        table("Units: mm\nPoint,Date,Total settlement,Weekly settlement", "{p},{T},{sink},{i}.5"),
        german(table("Setzungen positiv nach unten\nPunkt,Datum,Setzung [mm]", "{p},{T},{sink}")),
        table("Tassement positif vers le bas\nRepère,Date,Tassement (mm)", "{p},{T},{sink}"),
    ],
    ids=short,
)
def test_vertical_displacements(read, content):
    assert_survey(read(content), None, None, "dhm")


@pytest.mark.parametrize(
    "header",
    [
        "dE (mm),dN (mm),dH (mm)",
        "Delta East [mm],Delta North [mm],Delta Height [mm]",
        "Displacement X (mm),Displacement Y (mm),Displacement Z (mm)",
        "Mvt E (mm),Mvt N (mm),Mvt H (mm)",
        "Eastward (mm),Northward (mm),Upward (mm)",
        "DispE_mm,DispN_mm,DispU_mm",
        "dEasting (mm),dNorthing (mm),dElevation (mm)",
        "Verschiebung Ost [mm],Verschiebung Nord [mm],Höhenänderung [mm]",
    ],
)
def test_displacements_alone(read, header):
    content = table(f"Point,Time,{header}", "{p},{T},{de},{dn},{dh}")
    assert_survey(read(content), "dem", "dnm", "dhm")


def test_a_target_height_alone_leaves_the_plan(read):
    content = table("Point,Time,E,N,Target Height", "{p},{T},{X},{Y},{pole}")
    assert_survey(read(content), z=None)


def first_survey(header, row):
    return "\n".join(table(header, row).splitlines()[:4])


@pytest.mark.parametrize("heights", ["HT,Height", "h,H", "Target Height,Normal Ht"])
def test_one_survey_tells_an_elevation_from_a_pole(read, heights):
    records = read(first_survey(f"Point,E,N,{heights}", "{p},{X},{Y},{pole},{Z}"))
    assert [record.z for record in records] == [253.4563, 248.3336, 256.7779]


@pytest.mark.parametrize(
    ("header", "words"),
    [("Point,Rod,E,N,Geoid Height", "z=5"), ("Point,Rod,Wschód,Północ,H", "x=HEADING")],
)
def test_one_survey_loses_no_coordinate(refusal, header, words):
    assert words in refusal(first_survey(header, "{p},{pole},{xyz}"))


@pytest.mark.parametrize("separator", ["\t", "  ", ", "])
def test_a_heading_is_not_cut_at_its_spaces(read, separator):
    content = table("Point,Date,Elevation,Current Elevation,Diff", "{p},{T},{z0},{Z},{dhm:.4f}")
    assert_survey(read(content.replace(",", separator)), None, None)


def test_the_current_height_counts_beside_that_of_the_survey_before(read):
    content = "Point,Time,Level,Current Level\nA,0,9.003,9.002\nA,1,9.002,9.001\n"
    assert [record.z for record in read(content)] == [9.002, 9.001]


def test_a_lone_unknown_quantity_beside_still_points_needs_no_option(read, caplog):
    records = read(table("time,point,x,y,z,snr", "{T},{p},{xyz0},4{i}.25"))
    assert_survey(records, "x0", "y0", "z0")
    assert "never change" in caplog.text


def test_an_azimuth_beside_heights_needs_no_option(read):
    assert_survey(read(table("time,point,z,azimuth", "{T},{p},{Z},1{i}.4")), None, None)


def test_surveys_under_dated_titles_are_not_merged(refusal):
    parts = [f"Date: 2026-05-{day}\npoint,z\nA,10.0{day}\n" for day in (13, 14)]
    assert "a date in the middle" in refusal("".join(parts))


SHIFTS = "dem", "dnm", "dhm"


@pytest.mark.parametrize(
    ("content", "words", "options", "values"),
    [
        (table("Point,Time,E,N,Korkeus", ROW), "z=5", {"columns": "z=5"}, "xyz"),
        (table("Point,Time,Itä,Pohj,H", ROW), "x=HEADING", {"columns": "x=Itä,y=Pohj"}, "xyz"),
        (
            table("Point,Time,E,N,Height", "{p},{T},{X},{Y},{pole}"),
            "z=-",
            {"columns": "z=-"},
            ("x", "y", None),
        ),
        (
            table("Point,Time,E,N,H,Painuma (mm)", "{p},{T},{X},{Y},{z0},{dh}"),
            "dz=6",
            {"columns": "dz=6"},
            "xyz",
        ),
        (
            table("Point,Time,E,N,H,Liike (mm)", "{p},{T},{xyz0},{dh}"),
            "never change",
            {"coordinates": "current"},
            ("x0", "y0", "z0"),
        ),
        (
            table("Point,Time,E,N,H,dE,dN,dH", "{p},{T},{xyz0},{de},{dn},{dh}"),
            "--displacement-unit",
            {"displacement_unit": "mm"},
            "xyz",
        ),
        (
            table("Pt,Time,Longitudinal [mm],Transverse [mm],Up [mm]", "{p},{T},{de},{dn},{dh}"),
            "x=HEADING",
            {"columns": "x=Longitudinal,y=Transverse"},
            SHIFTS,
        ),
        (
            table("Point,Date,Settlement (mm)", "{p},{T},{dh}"),
            "--positive",
            {"positive": "up"},
            (None, None, "dhm"),
        ),
        (
            table("Point,Date,Incremental dH (mm)", "{p},{T},{dh}"),
            "survey before",
            {"columns": "dz=3"},
            (None, None, "dhm"),
        ),
        (
            table("Settlement plates\nPoint,Date,Vertical (mm)", "{p},{T},{sink}"),
            "--positive",
            {"positive": "down"},
            (None, None, "dhm"),
        ),
        (
            table("Pt,Time,E,N,H,Itä (mm),Pohj (mm),dH (mm)", "{p},{T},{xyz0},{de},{dn},{dh}"),
            "never change",
            {"columns": "dx=6,dy=7"},
            "xyz",
        ),
        (
            table("Heights in feet\nPoint,Time,E,N,H", "{p},{T},{X},{Y},{zf:.4f}"),
            "--unit",
            {"unit": "m"},
            "xyz",
        ),
        (
            table("Alarm report in feet\nPoint,Time,E,N,H", "{p},{T},{ft}"),
            "--unit",
            {"unit": "ft"},
            "xyz",
        ),
        (
            table("Point,Time,E,N,H", "{p},{T},{ft}").replace("\nB2", "\nUnits: feet\nB2", 1),
            "--unit",
            {"unit": "ft"},
            "xyz",
        ),
        (
            table("Units: Imperial\nPoint,Time,E,N,H", "{p},{T},{ft}"),
            "--unit",
            {"unit": "ft"},
            "xyz",
        ),
        (
            table("Positive is towards the floor\nPoint,Date,Vertical (mm)", "{p},{T},{sink}"),
            "--positive",
            {"positive": "down"},
            (None, None, "dhm"),
        ),
        (
            table("Point,Date,Previous level,dH (mm)", "{p},{T},{Z},{dh}"),
            "survey before",
            {"columns": "dz=4"},
            (None, None, "dhm"),
        ),
        (table("point,time,value", "{p},{T},{Z}"), "z=", {"columns": "z=value"}, (None, None, "z")),
        (
            table("Point,Time,E,N,H,Units", "{p},{T},{ft},chains"),
            "'chains'",
            {"unit": "ft"},
            "xyz",
        ),
        (
            table("Point,Time,Zone,E,N,H", "{p},{t:%F} 15:30,BST,{xyz}"),
            "--timezone",
            {"timezone": "Europe/London"},
            "xyz",
        ),
    ],
    ids=short,
)
def test_a_doubt_stops_the_reading_until_an_option_settles_it(
    read, refusal, content, words, options, values
):
    assert words in refusal(content)
    assert_survey(read(content, **options), *values)


def test_a_unit_that_the_user_gives_is_applied_once(read):
    assert_survey(read(table("Units: feet\nPoint,Time,E,N,H", "{p},{T},{us}"), unit="us-ft"))
    assert_survey(read(table("Point,Time,E [ft],N [ft],H [ft]", "{p},{T},{us}"), unit="us-ft"))


def test_each_row_may_have_its_own_unit(read):
    records = read("point,z,unit\nA,10,ft\nB,10,m\n")
    assert [record.z for record in records] == [3.048, 10]


def test_one_epoch_cannot_show_whether_displacements_are_included(read, caplog):
    content = "Point,E,N,dE (mm),dN (mm)\nA,100.000,200.000,4.0,-2.0\n"
    assert read(content)[0].x == 100
    assert "--coordinates" in caplog.text
    assert read(content, coordinates="reference")[0].x == 100.004


def test_the_account_names_every_column(read, caplog):
    caplog.set_level("INFO")
    header = "Point,Time,E,N,H,Settlement (mm),Target Height"
    read(table(f"Settlement is positive down\n{header}", "{p},{T},{X},{Y},{z0},{sink},{pole}"))
    assert caplog.messages[0].splitlines()[1:] == [
        "  time      'Time' in UTC (assumed)",
        "  point     'Point'",
        "  x         'E' in m (assumed)",
        "  y         'N' in m (assumed)",
        "  z         'H' in m (assumed) + 'Settlement (mm)' in mm, positive downwards",
        "  left out  'Target Height'",
    ]
