"""The tables, as the steps that lead from an empty file to the present version.

A released step never changes. A new version appends one, and a stored database of the version
before it joins the fixtures in `tests/store/versions/`. A statement ends with a semicolon at the
end of a line. Steps may call `deflate`, which compresses a text with zlib.

A `body` is MessagePack, whose fields `tests/store/versions/fields.txt` lists. The alerts' state has
its schema in `monitor.watch.live_state`, and checkpoints have theirs in `monitor.watch.state`.
"""

APPLICATION_ID = 0x44464D4E  # "DFMN"

_VERSION_1 = """
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;

-- Every message as it came. `rejected` is the reason why it gave no measurements.
CREATE TABLE messages (
    id INTEGER PRIMARY KEY, received REAL NOT NULL, site TEXT NOT NULL, topic TEXT NOT NULL,
    payload BLOB NOT NULL, rejected TEXT
);
CREATE INDEX messages_rejected ON messages (site) WHERE rejected IS NOT NULL;

-- Every distinct measurement, once. `id` is the order of arrival, and is never used again.
CREATE TABLE measurements (
    id INTEGER PRIMARY KEY AUTOINCREMENT, site TEXT NOT NULL, time REAL NOT NULL,
    digest BLOB NOT NULL, received REAL NOT NULL, body BLOB NOT NULL, held TEXT,
    UNIQUE (site, time, digest)
);
CREATE INDEX measurements_arrival ON measurements (site);
CREATE INDEX measurements_held ON measurements (site, time) WHERE held IS NOT NULL;

CREATE TABLE names (
    site TEXT NOT NULL, kind TEXT NOT NULL, name TEXT NOT NULL, PRIMARY KEY (site, kind, name)
) WITHOUT ROWID;

CREATE TABLE actions (
    id INTEGER PRIMARY KEY, site TEXT NOT NULL, effective REAL NOT NULL, body BLOB NOT NULL
);

CREATE TABLE requests (
    id INTEGER PRIMARY KEY AUTOINCREMENT, site TEXT NOT NULL, body BLOB NOT NULL, outcome BLOB
);
CREATE INDEX requests_waiting ON requests (site) WHERE outcome IS NULL;

CREATE TABLE sites (
    site TEXT PRIMARY KEY, cursor INTEGER NOT NULL DEFAULT 0, live_state BLOB, status BLOB,
    settings TEXT, trimmed_before REAL
);

CREATE TABLE checkpoints (
    site TEXT NOT NULL, time REAL NOT NULL, state BLOB NOT NULL, UNIQUE (site, time)
);

-- The names and the zero readings of a site's points, which most epochs have in common.
CREATE TABLE shared (id INTEGER PRIMARY KEY, digest BLOB NOT NULL UNIQUE, data BLOB NOT NULL);

CREATE TABLE epochs (
    site TEXT NOT NULL, time REAL NOT NULL, state TEXT NOT NULL, ratio REAL,
    names INTEGER NOT NULL, positions INTEGER NOT NULL, digest BLOB NOT NULL,
    summary BLOB NOT NULL, event TEXT NOT NULL, UNIQUE (site, time)
);
-- Lets a year of ratios, or of one point, be read without visiting the long rows above.
CREATE INDEX epochs_overview ON epochs (site, time, names, state, ratio);

CREATE TABLE point_blocks (
    site TEXT NOT NULL, block INTEGER NOT NULL, time REAL NOT NULL, data BLOB NOT NULL,
    UNIQUE (site, block, time)
);

CREATE TABLE alerts (
    id INTEGER PRIMARY KEY, site TEXT NOT NULL, alert TEXT NOT NULL, time REAL NOT NULL,
    state TEXT NOT NULL, body BLOB NOT NULL
);
CREATE INDEX alerts_by_time ON alerts (site, time);

CREATE TABLE outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT, channel TEXT NOT NULL, created REAL NOT NULL,
    body BLOB NOT NULL
);
CREATE INDEX outbox_by_channel ON outbox (channel);
"""

_VERSION_2 = """
-- One message of the outbox for one recipient. It stays when the message has left the outbox.
-- `others` lists the further alerts of a summary, with spaces between their ids.
CREATE TABLE deliveries (
    parcel INTEGER NOT NULL, address TEXT NOT NULL, target TEXT NOT NULL, site TEXT NOT NULL,
    alert TEXT NOT NULL, state TEXT NOT NULL, title TEXT NOT NULL, queued REAL NOT NULL,
    outcome TEXT NOT NULL DEFAULT 'waiting', attempts INTEGER NOT NULL DEFAULT 0, delivered REAL,
    reason TEXT, others TEXT NOT NULL, PRIMARY KEY (parcel, address)
);
CREATE INDEX deliveries_by_alert ON deliveries (site, alert);
CREATE INDEX deliveries_of_ends ON deliveries (delivered) WHERE state = 'cleared';

-- `extras` names the quantities that an epoch's rows hold beyond those of version 1. Its rows are
-- in `point_blocks` until it is sealed, and then in the `span_blocks` of its `span`.
ALTER TABLE epochs ADD COLUMN extras TEXT NOT NULL DEFAULT '';
ALTER TABLE epochs ADD COLUMN span INTEGER;
ALTER TABLE epochs ADD COLUMN best REAL;
UPDATE epochs SET best = json_extract(event, '$.hypotheses[0].ratio'), event = deflate(event);
DROP INDEX epochs_overview;
CREATE INDEX epochs_overview ON epochs (site, time, names, extras, span, state, ratio, best);
CREATE INDEX epochs_unsealed ON epochs (site, time) WHERE span IS NULL;

-- Consecutive epochs of the same points, compressed by columns.
CREATE TABLE spans (
    id INTEGER PRIMARY KEY AUTOINCREMENT, site TEXT NOT NULL, times BLOB NOT NULL,
    tally BLOB NOT NULL
);
CREATE TABLE span_blocks (
    span INTEGER NOT NULL, block INTEGER NOT NULL, data BLOB NOT NULL, UNIQUE (span, block)
);

-- Rows of `messages` and of `measurements` that have been sealed, compressed by columns.
CREATE TABLE message_chunks (id INTEGER PRIMARY KEY, received REAL NOT NULL, data BLOB NOT NULL);
CREATE TABLE measurement_chunks (
    id INTEGER PRIMARY KEY AUTOINCREMENT, site TEXT NOT NULL, first REAL NOT NULL,
    last REAL NOT NULL, data BLOB NOT NULL
);
CREATE INDEX measurement_chunks_by_time ON measurement_chunks (site, last, first);

-- The sensors' readings once more, for charts: each in its latest correction.
CREATE TABLE readings (
    site TEXT NOT NULL, sensor TEXT NOT NULL, time REAL NOT NULL, value REAL NOT NULL,
    PRIMARY KEY (site, sensor, time)
) WITHOUT ROWID;

-- No later release can read a checkpoint of version 1. The analysis is repeated from the journal.
DELETE FROM checkpoints;

CREATE TABLE accounts (name TEXT PRIMARY KEY, body BLOB NOT NULL) WITHOUT ROWID;
"""

MIGRATIONS = [_VERSION_1, _VERSION_2]
