import pytest

from tests.system.servers import Daemon, InfluxDB, Mosquitto, Webhook


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path / "mosquitto") as server:
        yield server


@pytest.fixture
def influxdb(tmp_path):
    with InfluxDB(tmp_path / "influxdb") as server:
        yield server


@pytest.fixture
def webhook():
    with Webhook() as receiver:
        yield receiver


@pytest.fixture
def daemon(tmp_path):
    """Makes daemons, not yet started, and stops them when the test is over."""
    made = []

    def make(settings, **services):
        made.append(Daemon(tmp_path / f"daemon{len(made)}", settings, **services))
        return made[-1]

    yield make
    for each in made:
        each.stop()
        print(each.log)  # pytest shows it for a test that fails


@pytest.fixture(params=["mosquitto", "embedded"])
def broker(request):
    """Each kind of broker in turn; None makes a daemon embed its own."""
    return request.getfixturevalue("mosquitto") if request.param == "mosquitto" else None
