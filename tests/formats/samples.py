"""Small made-up files, one for each format."""

from functools import reduce
from operator import xor

MARCH = 1_772_359_200.0  # 2026-03-01T10:00:00Z, by `date -u -d 2026-03-01T10:00 +%s`
EQUATOR = 6_378_137.0  # where latitude and longitude are zero: x is up, y east and z north


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def gga(clock, place="0000.0000,N,00000.0000,E", quality=4, heights="10.0,M,20.0,M"):
    return sentence(f"GNGGA,{clock},{place},{quality},09,1.0,{heights},,")


def rmc(clock, date):
    return sentence(f"GNRMC,{clock},A,0000.0000,N,00000.0000,E,0.0,,{date},,,R")


def gst(clock):
    return sentence(f"GNGST,{clock},1.0,0.02,0.01,0.0,0.02,0.01,0.03")


def gama(axes="en", angles="right-handed", band=1, values=(4, 1, 9, 0.5, 7)):
    return f"""<?xml version="1.0"?>
<gama-local-adjustment xmlns="http://www.gnu.org/software/gama/gama-local-adjustment">
<network-general-parameters axes-xy="{axes}" angles="{angles}"/>
<coordinates><fixed><point><id>F</id><x>0</x><y>0</y></point></fixed>
<adjusted><point><id>007</id><X>1.0</X><Y>2.0</Y></point></adjusted>
<cov-mat><dim>3</dim><band>{band}</band>{"".join(f"<flt>{v}</flt>" for v in values)}</cov-mat>
</coordinates></gama-local-adjustment>
"""


def sinex(kind="L COVA", rows=("1 1 4e-6", "2 1 1e-6 9e-6", "3 1 0 0 16e-6", "4 4 1")):
    matrix = "".join(f" {row}\n" for row in rows)
    return f"""%=SNX 2.02 ABC 26:061:00000 ABC 26:060:00000 26:060:86370 P 00004 2 S
+SOLUTION/ESTIMATE
*INDEX TYPE__ CODE PT SOLN _REF_EPOCH__ UNIT S __ESTIMATED VALUE____ _STD_DEV___
     1 STAX   ABCD  A    1 26:060:36000 m    2 0.637813700000000E+07 .200000E-02
     2 STAY   ABCD  A    1 26:060:36000 m    2 0.100000000000000D+01 .300000E-02
     3 STAZ   ABCD  A    1 26:060:36000 m    2 -.200000000000000E+01 .400000E-02
     4 VELX   ABCD  A    1 26:060:36000 m/y  2 0.100000000000000E-01 .100000E+01
-SOLUTION/ESTIMATE
+SOLUTION/MATRIX_ESTIMATE {kind}
{matrix}-SOLUTION/MATRIX_ESTIMATE {kind}
%ENDSNX
"""


CSV = "time,point,x,y,z,sx,sy,sz\n2026-03-01T10:00:00Z,007,1000.5,-20.25,3.125,0.001,0.002,0.003\n"
SET = """{"time": "2026-03-01T10:00:00Z",
 "points": [{"point": "A", "x": 10.0, "y": 20.0}, {"point": "B", "z": 5.0}],
 "covariance": [[4e-6, 1e-6, 0], [1e-6, 9e-6, 2e-6], [0, 2e-6, 1e-6]]}"""
NMEA = rmc("100000.00", "010326") + gga("100000.00") + gst("100000.00")
RTKLIB_HEADER = """% program   : RTKPOST ver.2.4.3
% ref pos   :  0.000000000    0.000000000    10.0000
%  UTC     e-baseline(m)  n-baseline(m)  u-baseline(m)   Q  ns   sde(m)   sdn(m)   sdu(m)
"""
RTKLIB_LINE = (
    "2026/03/01 10:00:00.000  1.0000  2.0000  3.0000  1  7  "
    "0.0040  0.0050  0.0060  0.0010  -0.0020  0.0030  0.00  24.9\n"
)
PBO = """PBO Station Position Time Series.
Format Version, 1.2.0
4-character ID, ABCD
Offset from source file, 10.00 mm North, -20.00 mm East, 0.00 mm Vertical
Reference position, 0.0 North Latitude, 0.0 East Longitude, 5.0 meters elevation
Date, North (mm), East (mm), Vertical (mm), North Std. Deviation (mm), East Std. Deviation (mm),
2026-03-01,11.00, -18.00, 3.00, 1.0, 2.0, 4.0, final,
"""
GSI = "110001+000000A1 31..00+00030485 81..00+00515836 82..06-00525871 83..08+00003079 \r\n"
OPENADMS = """{"type": "observation", "target": "P1", "timestamp": "2026-03-01T10:00:00.000000",
 "responseSets": {"x": {"type": "float", "unit": "m", "value": "1.5"},
  "y": {"unit": "m", "value": 2.5}, "z": {"unit": "mm", "value": 3500}, "hz": {"value": 1}}}"""

TENV3 = (
    "site YYMMMDD yyyy.yyyy __MJD week d reflon _e0(m) __east(m) ____n0(m) _north(m) u0(m)\n"
    "ZZ99 26MAR01 2026.1629 61100 2408 0 7.5 -1200 -0.25 5000000 0.5 310 0.125 0.0 0.001 0.002 "
    "0.004 0.5 0.0 -0.25\n"
)

ALL = {
    "csv": CSV,
    "json": SET,
    "nmea": NMEA,
    "rtklib": RTKLIB_HEADER + RTKLIB_LINE,
    "pbo": PBO,
    "gsi": GSI,
    "gama": gama(),
    "sinex": sinex(),
    "openadms": OPENADMS,
}
