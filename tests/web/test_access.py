"""Who may read and change what, through the real server."""

import base64
import io
import re
import time
from contextlib import contextmanager

import pytest
import urllib3
from msgspec.structs import replace
from starlette.responses import PlainTextResponse
from starlette.routing import Route

from monitor.cli import main
from monitor.config.http import HttpSettings
from monitor.daemon.http import HttpServer
from monitor.store import accounts, journal
from monitor.values.accounts import Account
from monitor.values.actions import Action
from monitor.web import api
from monitor.web.access import passwords
from monitor.web.access.passwords import GuessLimit, TooManyGuessesError
from monitor.web.app import create_app
from tests.web.stage import TOKEN, Stage, measured, pit_until_now, settings_of

PASSWORD = "correct horse"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
SCRIPT = {"X-Requested-With": "a test"}
PEOPLE = {
    "Client": ("view", ("pit",)),
    "Olga": ("operate", ("pit",)),
    "Lead": ("administer", ("pit",)),
    "Root": ("administer", None),
}
METRICS = b"""# HELP deformon_records_total Records.
# TYPE deformon_records_total counter
deformon_records_total{outcome="accepted",site="pit"} 3.0
deformon_records_total{outcome="accepted",site="hidden-dam"} 4.0
# HELP deformon_outbox_pending Waiting.
# TYPE deformon_outbox_pending gauge
deformon_outbox_pending{channel="notify:hidden-client"} 1.0
"""


def basic(name, password):
    return {"Authorization": "Basic " + base64.b64encode(f"{name}:{password}".encode()).decode()}


def ask(stage, path, headers=(), json=None):
    method = "GET" if json is None else "POST"
    return urllib3.request(
        method, stage.url + path, headers=dict(headers), json=json, redirect=False, retries=False
    )


def log_in(stage, name, password=PASSWORD):
    answer = ask(stage, "/api/login", SCRIPT, {"name": name, "password": password})
    assert answer.status == 200
    return {"Cookie": answer.headers["set-cookie"].partition(";")[0]} | SCRIPT


@contextmanager
def serving(stage, **http):
    """The same sites on loopback, with the guard that these settings would give."""
    settings = HttpSettings(**http)
    stage.stop_serving()
    stage.serve(HttpServer(stage.config.http, create_app(stage, settings)))
    yield
    stage.stop_serving()
    stage.serve()


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    pit = pit_until_now(10, prisms=8)
    settings = settings_of("pit", pit, baseline=6) + settings_of("hidden-dam", pit, baseline=6)
    with (
        pytest.MonkeyPatch.context() as patch,
        Stage(tmp_path_factory.mktemp("access"), settings) as stage,
    ):
        patch.setattr(passwords, "_hasher", passwords.PasswordHasher(1, 8, 1))  # for speed
        records = measured(pit, 10)
        for site in stage.sites:
            stage.feed(site, records)
        stage.act(
            "hidden-dam", Action(kind="note", time=pit.start, effective=0, who="x", why="hidden")
        )
        stage.metrics = lambda: METRICS
        yield stage


@pytest.fixture
def stage(sites):
    with sites.database.writing() as db:
        db.execute("DELETE FROM accounts")
    return sites


@pytest.fixture
def staffed(stage):
    with stage.database.writing() as db:
        for name, (role, sites) in PEOPLE.items():
            account = Account(name=name, role=role, sites=sites)
            accounts.put(db, replace(account, password_hash=passwords.hash_password(PASSWORD)))
    return stage


LOCAL = {"token": TOKEN, "hosts": ["Pit.example"]}
PUBLIC = {"token": TOKEN, "listen": "0.0.0.0:9464"}


@pytest.mark.parametrize(
    ("http", "cases"),
    [
        (
            {},
            [
                ("GET", {}, 200),
                ("GET", {"Host": "[::1]:9464"}, 200),
                ("GET", {"Host": "elsewhere.example"}, 403),
                ("POST", {"Authorization": "Bearer "} | SCRIPT, 403),
            ],
        ),
        (
            LOCAL,
            [
                ("GET", {"Host": "pit.example"}, 200),
                ("POST", BEARER, 200),
                ("POST", SCRIPT, 401),
                ("POST", {"Authorization": "Bearer wröng"}, 401),
            ],
        ),
        (
            PUBLIC,
            [
                ("GET", {}, 401),
                ("GET", {"Authorization": "Basic ?"}, 401),
                ("GET", basic("anybody", "wrong"), 401),
                ("GET", basic("anybody", TOKEN), 200),
                ("GET", BEARER, 200),
                ("POST", basic("anybody", TOKEN) | SCRIPT, 401),
            ],
        ),
        ({"login": True}, [("GET", {}, 401), ("POST", SCRIPT, 401)]),
    ],
)
def test_who_gets_in_without_accounts(stage, http, cases):
    note = {"who": "Ana", "why": "Rain"}
    with serving(stage, **http):
        assert ask(stage, "/healthz").status == 200
        for method, headers, status in cases:
            target = (
                ("/metrics", headers) if method == "GET" else ("/api/sites/pit/note", headers, note)
            )
            assert ask(stage, *target).status == status, (method, headers)


def test_no_route_shows_or_changes_another_site(staffed, monkeypatch):
    forgetful = Route("/forgetful", lambda _: PlainTextResponse("hidden-dam"))
    monkeypatch.setattr(api, "ROUTES", [*api.ROUTES, forgetful])
    monkeypatch.setattr(staffed, "troubles", ["the thread of site hidden-dam has died"])
    routes = create_app(staffed, staffed.config.http).routes
    assert len(routes) > 30
    query = "?point=P001&action=note&site=hidden-dam&period=day"
    with serving(staffed):
        lead, client, root = (log_in(staffed, name) for name in ("Lead", "Client", "Root"))
        assert b"hidden-dam" in ask(staffed, "/", root).data
        for route in routes:
            body = {"refused": True} if "POST" in route.methods else None
            own, other, misspelt = (
                re.sub(r"\{.*?\}", "style.css", route.path.replace("{site}", site)) + query
                for site in ("pit", "hidden-dam", "hidden-da")
            )
            if route.path not in ("/healthz", "/login", "/api/login") and "/static/" not in own:
                assert ask(staffed, own, SCRIPT, body).status == 401, own
            if route.path == "/api/logout":
                continue
            for headers in (SCRIPT, lead):
                answer = ask(staffed, own, headers, body)
                assert answer.status < 500 or route.path == "/healthz", own
                assert b"hidden-" not in answer.data.replace(b"site=hidden-", b""), own
            if "{site}" in route.path:
                refusals = [ask(staffed, path, lead, body) for path in (other, misspelt)]
                assert [one.status for one in refusals] == [404, 404], other
                assert refusals[0].data == refusals[1].data
                assert body is None or ask(staffed, own, client, body).status == 403, own


def test_a_client_scrapes_only_its_own_metrics(staffed):
    text = ask(staffed, "/metrics", basic("client", PASSWORD)).data.decode()
    samples = [line for line in text.splitlines() if not line.startswith("#")]
    assert samples == ['deformon_records_total{outcome="accepted",site="pit"} 3.0']
    assert ask(staffed, "/metrics", BEARER).data == METRICS


def test_an_action_bears_the_name_of_the_account(staffed):
    for headers, name in ((log_in(staffed, "olga"), "Olga"), (BEARER, "Root (with the token)")):
        assert (
            ask(staffed, "/api/sites/pit/note", headers, {"who": "Root", "why": name}).status == 200
        )
        with staffed.database.reading() as db:
            assert [one.who for one in journal.actions(db, "pit") if one.why == name] == [name]


def test_a_change_from_another_page_is_refused(staffed):
    olga = log_in(staffed, "Olga")
    for headers in ({"Cookie": olga["Cookie"]}, olga | {"Sec-Fetch-Site": "same-site"}):
        assert ask(staffed, "/api/sites/pit/note", headers, {"why": "Blast"}).status == 403
    assert ask(staffed, "/api/login", {}, {"name": "Olga", "password": PASSWORD}).status == 403


def test_a_login_survives_a_restart_but_not_a_logout_or_a_new_password(staffed):
    desk, phone, tablet = (log_in(staffed, "Olga") for _ in range(3))
    with serving(staffed):
        assert ask(staffed, "/api/logout", desk, {}).status == 200
        assert [ask(staffed, "/", one).status for one in (desk, phone, tablet)] == [401, 200, 200]
        assert ask(staffed, "/api/password", phone, {"old": "no", "new": "x" * 10}).status == 403
        assert ask(staffed, "/api/password", phone, {"old": PASSWORD, "new": "x"}).status == 400
        assert (
            ask(staffed, "/api/password", phone, {"old": PASSWORD, "new": "x" * 10}).status == 200
        )
        assert ask(staffed, "/", tablet).status == 401
        assert ask(staffed, "/", log_in(staffed, "Olga", "x" * 10)).status == 200


def test_a_login_lasts_while_it_is_used(staffed, monkeypatch):
    first, now, day = log_in(staffed, "Olga"), time.time(), 86400
    monkeypatch.setattr(time, "time", lambda: now + 13 * day)
    renewed = {"Cookie": ask(staffed, "/account", first).headers["set-cookie"].partition(";")[0]}
    monkeypatch.setattr(time, "time", lambda: now + 15 * day)
    assert [ask(staffed, "/account", one).status for one in (first, renewed)] == [401, 200]


def test_guessing_stops_even_the_right_password_but_no_login(staffed):
    with serving(staffed, token=TOKEN):
        olga = log_in(staffed, "Olga")
        tries = [f"guess {number}" for number in range(5)] + [PASSWORD]
        answers = [
            ask(staffed, "/api/login", SCRIPT, {"name": "OLGA", "password": p}) for p in tries
        ]
        assert [one.status for one in answers] == [403] * 5 + [429]
        assert ask(staffed, "/metrics", basic("Olga", PASSWORD)).status == 429
        assert [ask(staffed, "/", one).status for one in (olga, BEARER)] == [200, 200]
        log_in(staffed, "Client")


def test_the_limit_on_guesses():
    now = [0.0]
    limit = GuessLimit(lambda: now[0])

    def allowed(tries):
        for count, (address, name, secret) in enumerate(tries):
            try:
                limit.attempt(address, name, str(secret).encode(), lambda: False)
            except TooManyGuessesError:
                return count
        return None

    assert allowed([("a", None, "an old token")] * 200) is None
    assert allowed(("b", None, n) for n in range(200)) == 30
    assert allowed(("c", f"name {n}", 0) for n in range(200)) == 30
    assert allowed((f"address {n}", "olga", n) for n in range(200)) == 100
    now[0] = 15 * 60
    assert limit.attempt("c", "olga", b"", lambda: True)


def test_only_a_trusted_proxy_may_name_the_user(staffed):
    named = {"Remote-User": "client"}
    with serving(staffed, user_header="Remote-User", proxies=["192.0.2.0/24"]):
        assert ask(staffed, "/sites/pit", named).status == 401
    with serving(staffed, user_header="Remote-User", proxies=["127.0.0.1"]):
        assert ask(staffed, "/sites/pit", named).status == 200
        assert ask(staffed, "/sites/hidden-dam", named).status == 404
        assert ask(staffed, "/sites/pit", named | {"Host": "elsewhere.example"}).status == 403
        assert ask(staffed, "/sites/pit", {"Remote-User": "stranger"}).status == 403
        assert (
            ask(staffed, "/api/sites/pit/note", {"Remote-User": "Olga"}, {"why": "x"}).status == 403
        )


def test_an_administrator_manages_only_accounts_within_their_own_sites(staffed):
    lead = log_in(staffed, "Lead")
    new = {"change": "add", "name": "New", "password": PASSWORD, "sites": ["pit"]}
    for headers, change, status in [
        (log_in(staffed, "Olga"), new, 403),
        (BEARER, new, 403),
        (lead, new | {"all_sites": True}, 403),
        (lead, new | {"sites": ["pit", "hidden-dam"]}, 403),
        (lead, new | {"name": "root"}, 400),
        (lead, new | {"change": "change", "name": "Root"}, 404),
        (lead, {"change": "remove", "name": "Root"}, 404),
        (lead, {"change": "remove", "name": "Lead"}, 400),
        (lead, new, 200),
    ]:
        assert ask(staffed, "/api/accounts", headers, change).status == status, change
    assert b"Root" not in ask(staffed, "/account", lead).data
    session = log_in(staffed, "New")
    assert ask(staffed, "/api/accounts", lead, {"change": "remove", "name": "New"}).status == 200
    assert ask(staffed, "/", session).status == 401


def test_the_command_closes_the_page_and_changes_an_account_at_once(stage, monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr("sys.stdin", io.StringIO(f"{PASSWORD}\n"))
        with pytest.raises(SystemExit) as ended:
            main(["account", *arguments, "--config", str(stage.config_path)])
        return ended.value.code

    assert run("add", "Ana Lúcia") == run("add", "Ana Lúcia", "--site", "pt") == 2
    assert ask(stage, "/").status == 200
    assert run("add", "Ana Lúcia", "--site", "pit") == 0
    assert ask(stage, "/sites/pit?a=b", {"Accept": "text/html"}).headers["location"] == (
        "../login?next=sites%2Fpit%3Fa%3Db"
    )
    ana = log_in(stage, "ana lúcia")
    assert ask(stage, "/sites/hidden-dam", ana).status == 404
    assert run("change", "Ana Lúcia", "--all-sites") == run("list") == 0
    assert re.search(r"Ana Lúcia +view +all", capsys.readouterr().out)
    assert ask(stage, "/sites/hidden-dam", ana).status == 200
    assert run("remove", "Ana Lúcia") == 0
    assert ask(stage, "/").status == 200
