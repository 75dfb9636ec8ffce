"""The tuned constants of the hazards, each with its reason. Lengths are metres."""

from monitor.values.times import DAY, HOUR, MINUTE

# Places
NEIGHBOURS = 8
"""So many nearest points surround one on a slope or a facade."""
SAME_WAY = 0.75
"""The cosine above which two points go the same way, allowing for noise."""

# Finding acceleration
SMALLEST_SIGMA = 5e-5
"""No instrument is believed to be better than this, however alike its values are."""
NOISE_OF_MEDIAN = 0.7
"""Of five readings whose errors linger, against that of one."""
UNDER_WAY = 20.0
"""In variances: the product of two successive stretches of travel. Noise all but never gives it."""
SIGNIFICANT = 3.0
"""Standard deviations by which one speed must exceed another."""
RISE_IN_SIGMAS = 5.0
"""A change of speed between two intervals rests on three readings, and has a sigma of 2.4."""
FASTER = 1.2
"""The speed of steady ground wanders by less than this factor."""
DOUBLED = 1.7
"""What a doubling shows as at worst, when it falls between two samples."""
NO_STEP = 0.2
"""Each part of a speed-up must bring this share of the gain, or it may be a step and noise."""
CREEPING = 6.0
"""Ground moves if it travels so many times its scatter about a line. A single step gives five."""
SLIGHT_GAIN, LARGE_GAIN = (8.0, 0.0), (20.0, 0.02)
"""The ground to be gained on the old speed, in sigmas and in metres. The slight gain does for a
speed-up that lasts, on ground that plainly crept. Sudden errors have far heavier tails."""
LEAST_GAIN, LEAST_GAIN_OF_COORDINATES = 0.003, 0.01
"""And never less than this. A crack meter or a level has no air and no datum to mislead it."""
LASTS = 0.4
"""Days. The stretch before it is then long enough for its scatter to include the daily cycle."""
SLOWEST = 0.0005
"""Below these metres a day, structures speed up with every change of weather."""
LEAKS = 0.1
"""Up to this share of the fastest ground's motion shows at firm points, through the datum."""
BEYOND_SWING = 1.5
"""A warm day or a full reservoir can outdo the swings on record by half."""

# Following it
ESCALATES = 3.0
"""A speed that has grown by this factor again voids an acknowledgement."""
NEW_PEAK = 0.1
"""A speed that has grown by less than this share has not risen."""
EASED = 1 / 3
"""It has eased when no more than this share of the rise in speed is left."""
DAYS_EASED, DAYS_STEADY = 2.0, 10.0
"""How long an alert outlasts the last rise. Slopes pause, or keep a pace, before they fall."""
SPEED_OVER_SIGMAS = 15.0
"""The speed that is told is taken over so much travel, which makes it good to a tenth."""
BLUNDER, STEEPEST_RISE = 5.0, 20.0
"""A reading is left out that strays by so many sigmas, or leaps to so many times the pace."""

# The forecast, calibrated on `simulation.failures` by `python -m benchmarks forecast`
MOST_AVERAGED = 5
"""Further points add little, since neighbours share their errors."""
SWING_IN_SIGMAS = 2.0
"""White noise swings by about so much. A larger daily swing counts as noise too."""
FITS_AS_WELL = 4.0
"""In χ²: the times of failure within two standard deviations of the best."""
TELLING_RANGE, FURTHEST_AHEAD = 4.0, 2.0
"""A window counts if it fixes the time left to that factor, within so many of its own lengths."""
LONGEST_WINDOW = 6.0
"""In lengths of the shortest that counts. Longer ones reach back before the onset."""
EARLIEST, LATEST = 1 / 3, 1.5
"""Times the least and the most time left of any window: for sudden ends, and for stalls."""
LATEST_OF_SHORTEST = 2.5
"""With a Voight exponent of 1.5, twice as much time is left as the shortest window says."""
LONGEST_STALL, DAYS_STALLED = 0.3, 3.0
"""A forecast lapses once the speed has not risen for this share of the alert's age, or days."""
LONGEST_FORECAST = 45 * DAY
"""An interval that reaches further is too vague to act on."""
SLOWED = 0.7
"""It is withdrawn at once below this share of the speed of the last days."""

# Trigger levels
SHOTS_KEPT = 9
CLEAR, CLEAR_IN_MEDIAN = 4.5, 2.5
"""Sigmas from zero, below which one shot, or the median of those kept, says nothing of a level."""
AGREES, SLACK = 12.0, 0.04
"""Two shots agree within this χ², allowing for this share of the movement."""
WRONG_FIX_LASTS, WRONG_FIX_JUMPS = 20 * MINUTE, 0.05
"""A receiver can hold a wrong fix for a quarter of an hour. It is off by centimetres at least."""
FALLEN, LOST_AFTER_JUMP = 3.0, 2
"""A last shot so many times the top level is believed if the point then misses so many epochs."""
CALM_SHOTS, WELL_WITHIN = 6, 0.2
"""So many shots, this share inside a level, clear it. Noise about a threshold must not flap."""
BEYOND_ACCEPTED = 0.25
"""The share of an accepted level after which it trips again."""
TOGETHER = 3
"""Points that reach a level within so many epochs of an alert's start belong to it."""
SENSOR_WAITS, SENSOR_CALM = HOUR, 6 * HOUR
"""The longest wait for a second reading, and the time within a level that clears it."""

# Open epochs
WHOLE_ROUND, FEW_POINTS = 0.8, 0.25
"""Shares of a round: enough to connect the instrument, and too few to show that it was knocked."""
DISPLACED = 25.0
"""The χ² at which a point is plainly not where it was."""
STEADY_FRAME = 0.02
"""An instrument whose frame changes by more between epochs is set up afresh each time."""
STREAM_SHOTS, STREAM_SPACING = 10, 2 * MINUTE
"""So many solutions of each point, so close together, come from a receiver."""

# Gaps in the data
SILENT_EPOCHS, UNKNOWN_PACE = 3, 24
"""A source may miss so many of its usual gaps, or so many epochs until its pace is known."""
LOST, LOST_WHILE_MOVING, LONGEST_FOG = 8, 3, 144
"""Missed rounds. Passing traffic hides a prism for a few; fog gets a day, up to so many."""
BEYOND_USUAL_GAP, GAPS_FADE = 1.5, 0.999
"""A point may be missed so much longer than it lately was. That memory fades with each epoch."""
MANY = 0.15
"""If this share of the points is unseen together, the cause is the weather."""
FROZEN_VALUES, FROZEN_BY_CHANCE = 24, 1e-6
"""So many coordinates in a row do not repeat to the last digit. But a coarse gauge on still ground
often repeats itself, so a run of its readings must also be that unlikely."""
VARIED_EPOCHS = 10
"""A source whose values have changed so often has noise, so that its repeats measure nothing."""
