"""The packets are built by hand from section 3.3 of the MQTT 3.1.1 standard."""

import pytest

from monitor.daemon.mqtt.packets import take_publishes

AT_MOST_ONCE = b"\x31\x07\x00\x03a/bhi"
AT_LEAST_ONCE = b"\x3a\xcf\x01\x00\x03a/b\x01\x02" + bytes(200)
READ = [("a/b", b"hi", None, True), ("a/b", bytes(200), 258, False)]


def test_whole_messages_are_taken_wherever_the_stream_is_cut():
    stream = AT_MOST_ONCE + AT_LEAST_ONCE
    for cut in range(len(stream) + 1):
        unread = bytearray(stream[:cut])
        found = take_publishes(unread)
        unread += stream[cut:]
        assert (found + take_publishes(unread), unread) == (READ, b"")


@pytest.mark.parametrize(
    "other",
    [
        b"\xd0\x00",  # PINGRESP
        b"\x34\x07\x00\x03a/b\x00\x01",  # QoS 2
        b"\x32\x05\x00\x09a/b",  # a topic longer than its packet
        b"\x30\x80\x80\x01\x00\x01a" + bytes(16381),
    ],
    ids=range(4),
)
def test_anything_else_is_left_in_place(other):
    unread = bytearray(AT_MOST_ONCE + other + AT_LEAST_ONCE)
    assert take_publishes(unread) == READ[:1]
    assert unread == other + AT_LEAST_ONCE
