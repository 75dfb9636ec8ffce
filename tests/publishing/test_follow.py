import gzip

import pytest

from monitor.errors import ConfigError
from monitor.formats.files import context_for
from monitor.publishing.follow import FINISHED, SETTLED, Follower
from tests.formats import samples
from tests.formats.samples import MARCH, gga, rmc

HEADER = "Prisms of the north wall\ntime,point,z\n"


def rows(*heights):
    return "".join(f"{MARCH + height:.0f},A,{height}.25\n" for height in heights)


def append(path, text):
    with path.open("a", newline="") as file:
        file.write(text)


class FieldComputer:
    def __init__(self, folder):
        self.folder, self.file, self.state = folder / "in", folder / "in/log.csv", folder / "state"
        self.folder.mkdir()
        self.now, self.sent = 0.0, []

    def start(self, path, **options):
        def reading(file):
            return context_for(file, None, None, options)

        self.follower = Follower([path], self.state, reading, self.send, lambda: self.now)

    def send(self, measurements):
        self.sent = list(measurements)

    def poll(self, after=0.5):
        self.now += after
        self.follower.poll()
        return self.sent

    def heights(self, after=0.5):
        return [record.z - 0.25 for record in self.poll(after)]


@pytest.fixture
def field(tmp_path):
    computer = FieldComputer(tmp_path)
    computer.start(computer.file)
    return computer


def test_a_line_is_sent_once_and_only_when_it_is_whole(field):
    assert field.heights() == []
    text, sent = HEADER + rows(1, 2), []
    for start in range(0, len(text), 3):
        append(field.file, text[start : start + 3])
        sent += field.heights() + field.heights(after=10 * FINISHED)
    assert sent == [1, 2]


def test_a_restart_goes_on_where_it_stopped(field):
    append(field.file, HEADER + rows(1))
    assert field.heights() == [1]
    append(field.file, rows(2))
    field.start(field.file)
    assert field.heights() == [2]


def test_what_the_broker_never_acknowledged_is_sent_after_a_restart(field, monkeypatch):
    def fail(measurements):
        list(measurements)
        raise ConfigError("the broker has gone")

    append(field.file, HEADER + rows(1))
    with monkeypatch.context() as patch, pytest.raises(ConfigError):
        patch.setattr(field, "send", fail)
        field.start(field.file)
        field.poll()
    field.start(field.file)
    assert field.heights() == [1]


def rename(file):
    file.rename(file.with_name("log.csv.1"))


def rename_freely(file):
    file.rename(file.with_name("monday.csv"))


def copy_and_truncate(file):
    file.with_name("log.csv-20260301.gz").write_bytes(gzip.compress(file.read_bytes()))
    file.write_text("")


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("rotate", [rename, rename_freely, copy_and_truncate])
def test_rotation_loses_and_repeats_nothing(field, rotate, restart):
    append(field.file, HEADER + rows(1))
    assert field.heights() == [1]
    append(field.file, rows(2))
    rotate(field.file)
    append(field.file, HEADER + rows(3, 4, 5))
    if restart:
        field.start(field.file)
    assert field.heights() == [2, 3, 4, 5]
    assert field.heights() == []


def test_a_file_rewritten_to_the_same_length_is_new(field):
    field.file.write_text(HEADER + rows(1))
    field.poll()
    field.file.write_text(HEADER + rows(2))
    field.start(field.file)
    assert field.heights() == [2]


def test_a_damaged_line_is_reported_and_holds_up_nothing(field, caplog):
    append(field.file, HEADER + rows(1) + "0,A,1.oops\n" + rows(2))
    assert field.heights() == [1, 2]
    assert "log.csv: line 4: column 'z': '1.oops'" in caplog.text


def test_nothing_is_passed_over_while_an_option_is_missing(field, caplog):
    append(field.file, "time,point,z\n03/01/2026 10:00,A,1.25\n")
    assert field.heights() == []
    assert "--date-order" in caplog.text
    field.start(field.file, date_order="mdy")
    assert [record.time for record in field.poll()] == [MARCH]


def test_dates_and_headers_are_remembered_over_a_restart(field):
    other = field.folder / "rover.pos"
    append(field.file, rmc("095959", "010326"))
    append(other, samples.RTKLIB_HEADER)
    for path, line in ((field.file, gga("100000")), (other, samples.RTKLIB_LINE)):
        field.start(path)
        assert field.poll() == []
        append(path, line)
        field.start(path)
        assert [(r.time, r.point, r.frame) for r in field.poll()] == [(MARCH, path.stem, "ecef")]


def test_a_drop_folder_is_merged_in_time_order_and_ignores_unfinished_names(field):
    field.start(field.folder)
    (field.folder / "a.csv").write_text(HEADER + rows(1, 3))
    (field.folder / "b.csv").write_text(HEADER + rows(2))
    (field.folder / "c.csv.part").write_text(HEADER + rows(4))
    (field.folder / "notes.txt").write_text("Prism 7 was cleaned.\n")
    assert field.heights() == [1, 2, 3]
    (field.folder / "c.csv.part").rename(field.folder / "c.csv")
    assert field.heights() == [4]


def test_a_dropped_files_last_line_needs_no_end_unless_it_looks_cut(field, caplog):
    field.start(field.folder)
    (field.folder / "a.csv").write_text(HEADER + rows(1, 2).rstrip())
    (field.folder / "b.csv").write_text(HEADER + rows(3, 4)[:-2])
    assert field.heights() == [1, 3]
    assert field.heights(after=FINISHED) == [2]
    assert "b.csv: its last line has no end" in caplog.text


@pytest.mark.parametrize("content", [samples.SET, samples.sinex()])
def test_a_file_that_is_read_whole_waits_until_it_is_complete(field, content):
    field.start(field.folder)
    append(field.file, content[:-100])
    assert field.poll() == field.poll(after=SETTLED) == []
    append(field.file, content[-100:])
    assert field.poll() == []
    assert [points.time for points in field.poll(after=SETTLED)] == [MARCH]
    field.start(field.folder)
    assert field.poll() == field.poll(after=SETTLED) == []
