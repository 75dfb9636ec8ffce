from pathlib import Path

import pytest

from monitor.config.load import load_config
from monitor.errors import ConfigError

SITE = '[[sites]]\nname = "Süd"\nepoch = "1h"\n'
LIMIT = '[[sites.limits]]\nlevel = "red"\ndisplacement = 0.04\nrecipients = ["manger"]\n'


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        path = tmp_path / "deformon.toml"
        path.write_bytes(text.encode(encoding))
        return load_config(path)

    return load


def test_a_name_and_an_epoch_are_enough(load, tmp_path):
    config = load(SITE)
    assert config.site().epoch == 3600
    assert config.storage.path == tmp_path / "state"
    assert config.mqtt is None
    assert config.broker.listen.is_loopback
    assert config.http.listen.is_loopback


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_files_as_editors_save_them(load, encoding, newline):
    assert load(SITE.replace("\n", newline), encoding).site().name == "Süd"


def test_a_code_page_is_refused_with_its_line(load):
    with pytest.raises(ConfigError, match=r"line 2.*UTF-8"):
        load(SITE, "cp1252")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (SITE + "basline = 3", r"sites\[1\].basline.*'baseline'"),
        (SITE + "[sites.sources.a]\nsigam = 1", "'sigma'"),
        (SITE + "[influx]", "'influxdb'"),
        (SITE + "[http]\nconfirm = 3", "belongs under sites"),
        (SITE + SITE, "2 sites are named"),
        (SITE.replace("Süd", "a/b"), "MQTT topic"),
        (SITE.replace("Süd", "north pit"), "MQTT topic"),
        (SITE.replace("[[sites]]", "[sites]"), "double brackets"),
        (SITE.replace('"1h"', "1h"), "line 3.*quotes"),
        ("", "sites is required"),
        (SITE + '[http]\nlisten = "0.0.0.0:80"', "token"),
        (SITE + '[http]\nlisten = "9464"', "a host and a port"),
        (SITE + '[broker]\nlisten = "[::]:1883"', "broker.users"),
        (SITE + '[broker]\n[mqtt]\nurl = "mqtt://localhost"', "remove either"),
        (SITE + '[mqtt]\nurl = "localhost:1883"', "mqtt://HOST:PORT"),
        (SITE + '[mqtt]\nurl = "mqtt://localhost"\nca_file = "ca.pem"', "mqtts://"),
        (SITE + '[storage]\nretention = "2d"', "revision_horizon"),
        (SITE + '[[notify]]\nurl = "json://localhost"\nsites = ["Sud"]', "'Süd'"),
        (SITE + '[[notify]]\nurl = "json://localhost"\nreserved = true', "needs a name"),
        (SITE + LIMIT + '[[notify]]\nurl = "json://localhost"\nname = "manager"', "'manager'"),
    ],
)
def test_a_fault_is_named_with_its_remedy(load, text, complaint):
    with pytest.raises(ConfigError, match=complaint):
        load(text)


@pytest.mark.parametrize(
    "section",
    [
        '[mqtt]\nurl = "mqtt://me:hunter2@localhost"',
        '[mqtt]\nurl = "mqtt://localhost"\npasword = "hunter2"',
        '[mqtt]\nurl = "mqtt://localhost"\npassword = "hunter2"',
        '[http]\ntoken = ["hunter2"]',
    ],
)
def test_errors_repeat_no_secret(load, section):
    with pytest.raises(ConfigError) as caught:
        load(SITE + section)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    "spelling", ['"hunter2"', '{ env = "TOKEN" }', '{ file = "token" }', '{ credential = "token" }']
)
def test_secrets_come_from_several_places(load, tmp_path, monkeypatch, spelling):
    config = load(f"{SITE}[http]\ntoken = {spelling}")  # loads before the secret exists
    (tmp_path / "token").write_text("hunter2\n")
    monkeypatch.setenv("TOKEN", "hunter2")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    assert config.http.token.reveal() == "hunter2"
    assert "hunter2" not in repr(config)


def test_notices_go_to_the_site_and_to_those_that_a_level_lists(load):
    config = load(
        SITE
        + SITE.replace("Süd", "dam")
        + '[[notify]]\nurl = "json://localhost"\n'
        + '[[notify]]\nurl = "json://localhost"\nname = "warden"\nsites = ["dam"]\n'
        + '[[notify]]\nurl = "json://localhost"\nname = "manager"\nreserved = true\n'
    )

    def reached(*notice):
        return [name for name, target in config.targets.items() if target.wants(*notice)]

    assert reached("Süd") == ["notify-1"]
    assert reached("dam") == ["notify-1", "warden"]
    assert reached("Süd", ("manager",)) == ["notify-1", "manager"]


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[2].glob("config/*.toml")), ids=lambda path: path.name
)
def test_the_examples_load(path):
    assert load_config(path).sites


def test_no_break_spaces_count_as_spaces_except_in_text(load):
    text = '[[sites]]\n~~name~=~"pit"\nepoch = "1h"\nreference_points = ["A~1"]'
    assert load(text.replace("~", "\u00a0")).site("pit").reference_points == ("A\u00a01",)
