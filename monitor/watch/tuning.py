"""The tuned constants of the model and of the tests, each with its reason. Metres and days."""

from typing import NamedTuple

# A new point

SOUND_SHOTS = 3
"""The shots that must agree on a new point or a new prism: the fewest that outvote a bad one."""
EARLY_SHOTS = 12
"""For so long, what is known of a point still rests on the noise that was assumed."""
DEFAULT_SIGMA = 0.003
"""Stands in for the noise until it is stated or learnt."""
SMALLEST_SIGMA = 5e-5
"""No instrument is believed to be better than this, however alike its values are."""
UNKNOWN_SPEED = 1.0
"""The prior sigma of a speed that has yet to be learnt."""
STILL_SPEED = 0.0003 / 365
"""The prior sigma of the speed of still ground: far below the slowest creep that is looked for."""

# How a point may change without any news

SPEED_WANDER = {"still": 0.08, "steady": 0.08, "settling": 0.25}
"""The share of itself by which a speed changes in a day. Firm ground thus stays stiff."""
CHANGING_WANDER = 0.3
"""The same share just after a change was found, while the new behaviour is being learnt."""
PLACE_WANDER = 0.3**2 / 365
"""A day's share of the noise's variance. No prism stays within a tenth of its noise for years."""
DAILY_WANDER = 0.05
"""The share of itself by which the daily cycle changes in a day, as the season turns."""
LINGERING_EPOCHS = (4.5, 40.0)
"""The time constants of the two lingering errors: the day's weather, and the week's."""
FIRST_LINGERING = (0.3, 0.02)
"""Their variances at first, against the white noise's."""
LEAST_LINGERING = (0.01, 0.001)
"""They fall no lower, so that they can grow again in reasonable time."""

FAST = 50.0
"""In V. A point that goes so far in a day is no part of the datum."""
FRAME_DRIFT = (0.4, 0.07)
"""By these shares of the site's creep, the frame's place and speed stray in a day from points
that are not seen."""

STRAYING = 4
"""An instrument strays by its usual scatter in so many epochs, and like a random walk in more."""
WEAK_CONNECTION = 4.0
"""Points that leave a parameter with so many times that variance do not fix it by themselves."""

# Responses

DAILY_PRIOR = 0.5
"""The prior amplitude of the daily cycle, in sigmas of the point's noise."""
SEASONAL_PRIOR = 0.01
"""The prior amplitude of the season, where the baseline is long enough to learn it."""
SEASONAL_BASELINE = 180
"""A shorter baseline cannot tell the season from creep."""
SEASON_PER_DAY = 6.0
"""There the season's prior is this many daily amplitudes: what follows the day follows the year."""


class SensorKind(NamedTuple):
    response: float
    """The prior sigma of a point's response to one unit."""
    plausible: tuple[float, float]
    largest_jump: float
    """Between two readings, unless the sensor has shown changes nearly as large."""
    least_rate: float
    """The change in a day that is allowed for while it gives no new value."""
    widest_doubt: float
    """How far off its last value can be, however old."""
    stuck_after: float
    """For how many days it may truly stay the same."""


SENSORS = {
    "temperature": SensorKind(0.0005, (-70.0, 80.0), 15.0, 5.0, 20.0, 0.5),
    "water-level": SensorKind(0.001, (-999.0, 6000.0), 5.0, 0.2, 30.0, 14.0),
    "rain": SensorKind(0.00002, (0.0, 900.0), float("inf"), 10.0, 50.0, float("inf")),
    "other": SensorKind(0.001, (-1e9, 1e9), float("inf"), 0.0, 1e9, 14.0),
}
LEVEL_SCALE = 20.0
"""Over so many metres of water, each power of the level may matter as much as the one before."""
SENSOR_TRUSTED_AFTER = 7.0
"""A sensor that has jumped and then kept to its new values for so many days is used again."""

# The datum of displacements

FEWEST_FIRM = 0.2
"""This share of the points counts as firm, however far they all have gone."""
REFERENCE_MAJORITY = 3.0
"""Together the reference points outweigh all others by this factor."""
REGAINING = 0.1
"""The share of its lost weight that a point which is back in place regains at a time."""
LEAST_FIRMNESS = 0.05
"""The weight that any point has in the datum of the responses, against the mean weight."""
CLIMATE = 25.0
"""The mean of the weather has this many times the prior weight of one epoch's."""
SAME_SHAPE = 3.0
"""While the median point fits within this many variances, the points alone hold the datum."""
PILLAR = {"tx": 0.002, "ty": 0.002, "tz": 0.002, "rx": 4e-6, "ry": 4e-6, "refraction": 0.02}
"""The sigmas within which a total station keeps its place, its compensator its level, and its
sights their mean curvature."""
PILLAR_DISTURBED = 20.0
"""Beyond so many sigmas it has been knocked or set up anew, and no longer holds the datum."""
DATUM_EPOCHS = 4
"""The datum is renewed every so many epochs, and after each change."""
DATUM_STEP = 0.25
"""In sigmas of a shot: the most by which the datum changes at a time."""
DATUM_SHARE = 0.05
"""But it changes by at least this share of what is wrong with it."""
DATUM_DAYS = 30.0
"""The longest time over which a drift of the datum is taken out of the speeds."""

# Learning the noise

NOISE_BANDS = (0.6, 0.93)
"""The low-pass filters whose output shows the short and the long noise in the departures."""
LINGERING_GROWTH = (200.0, 2000.0)
"""After the baseline, each needs so many epochs to grow e-fold: slower than any creep shows."""
NOISE_MEMORY = 600
"""Shots. A longer memory is steadier, and a shorter one follows the seasons."""
STATED_SHOTS = 16.0
"""A stated precision counts as so many shots."""
AXES_AFTER = 32
"""Without a station, the principal axes of a point's noise are taken from so many shots."""
NOISIEST_EPOCH = 9.0
"""An epoch's variance may be this much above the usual, as in the shimmer of a summer noon."""

# Bad shots

OUTLYING = 25.0
"""A shot with a larger V stays out of the datum and of the filter. That raises no alert."""
CLIPPED = 16.0
"""No shot adds more V than this to the evidence for a slow change."""
ERRATIC = 3.5
"""A point that has lately gone astray and come back so often must stay away four times as long."""
ANOTHER_TARGET = 2.0
"""A prism that alone jumps this far would have left the instrument's field of search."""

# The search

STEP_OCTAVES = range(7)
RAMP_OCTAVES = range(2, 11)
"""Onsets lie 2, 4, 8 ... epochs apart: steps up to 256 epochs back, changes of speed to 4,096."""
TESTS_SHARING_THE_BUDGET = 8
"""About so many of the searches are independent, and each gets that share of the false alarms."""
HIGHEST_ALPHA = 3e-4
"""Rare epochs would otherwise be tested at levels that the tails of real noise do not respect."""
WORTH_A_SEARCH = 0.8
"""Of the critical value. The screen's sample of shapes may hold only a part of the true block."""
ABOVE_NEAR_MISSES = 1.3
"""Critical values stay this far above a peak of the test ratios that came to nothing."""
PEAK_OVER = 0.7
"""A peak is over once the ratios have fallen to this share of it."""
HEAVIEST_TAILS = 3.0
"""No site's noise raises critical values further, so detectable shifts grow by 73 % at most."""
TAILS_MEMORY = 1000
"""The epochs over which they sink back: six weeks of hours, to follow the seasons."""
ORDINARY_TAILS = 1.2
"""Gaussian noise raises them this far by chance."""
OWN_EVIDENCE = 10.0
"""The V that each member of a block needs by itself on a slide: chance gives it once in 50."""
UNREST = 3.0
"""Were all points fast, all but plain jumps would need so much more evidence again."""
WEATHER_EPOCHS, WEATHER_DAYS = 24, 7.0
"""A spell of sun, frost or refraction displaces points for no longer than either."""
WHILE_LEARNING = 1.8
"""The test ratio that a change needs during the baseline, when the noise is not yet known well."""
CALIBRATION_MEMORY = (3.0, 24.0)
"""The least and the most independent looks that calibrate the tests of one age."""

# Events

SETTLING_EPOCHS = 24
"""After so many epochs without a further change, the next one is a new event."""
TRANSFORMATION_UNUSUAL = 90.0
"""The V of an instrument's parameters. It is far beyond chance, since weather is not Gaussian."""
