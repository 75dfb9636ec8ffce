import re

from tests.rounds.instrument import HOUR, PRISMS, START, Instrument, gka
from tests.system.pit import (
    TOPIC,
    assert_settles_on,
    deformation,
    exported,
    replayed,
    site,
    wait_for_epoch,
)
from tests.system.servers import Process, publish, wait_for

SOURCE = '[sites.sources.rts1]\nkind = "total-station"\n'


def test_raw_rounds_reach_the_daemon_and_a_prism_constant_corrects_their_history(
    daemon, mosquitto, tmp_path
):
    instrument = Instrument(noise=1)
    rounds = [gka(instrument.round(START + hour * HOUR)) for hour in range(32)]
    # Someone picks the wrong type of prism for A on the instrument.
    rounds[27:] = [re.sub(r"(7,A,.*),0.000,0.142", r"\1,0.0344,0.142", one) for one in rounds[27:]]
    running = daemon(site(more=SOURCE), broker=mosquitto).start()
    lines = [line.encode() for line in rounds[0].splitlines()]
    publish(mosquitto.port, TOPIC, [*lines, *(text.encode() for text in rounds[1:10])])

    growing = tmp_path / "day.gka"
    rest = "".join(rounds[10:])
    cut = rest.index("7,B", len(rest) // 2)
    growing.write_text(rest[:cut], newline="")
    command = ["publish", "--follow", "--state", tmp_path / "marks"]
    command += ["--broker", mosquitto.url, "--site", "pit", "--source", "rts1", growing]
    follower = Process(tmp_path / "follower")
    follower.fork(*command)
    try:
        wait_for_epoch(running, 19)
        with growing.open("a", newline="") as file:
            file.write(rest[cut:])
        wait_for_epoch(running, 31)
    finally:
        follower.stop()
    wait_for(lambda: len(exported(running)) == 32 * 2 * len(PRISMS))
    shots = exported(running)
    assert all("zenith" in shot and shot["station"] == "S" for shot in shots)
    epochs, alerts = replayed(running, shots)
    assert_settles_on(running, epochs)
    assert [epoch["points"] for epoch in epochs] == [len(PRISMS)] * 32
    assert [(one["state"], one["points"]) for one in deformation(alerts)[:1]] == [("raised", ["A"])]

    running.stop()
    running.configure(site(more=SOURCE + "prisms.A.constant = 0.0\n"))
    running.start()
    epochs, alerts = replayed(running, shots)
    assert not alerts
    assert not any(epoch.get("moved") for epoch in epochs)
    assert_settles_on(running, epochs)
    wait_for(lambda: deformation(running.alerts("pit"))[-1]["state"] == "cleared")
    assert exported(running) == shots
