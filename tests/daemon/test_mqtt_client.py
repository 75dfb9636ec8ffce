"""How much the client takes from its socket at a time."""

import socket

import pytest

from monitor.daemon.mqtt import client as link


def packet(number):
    body = b"\x00\x01t" + number.to_bytes(2) + b"x" * 95
    return bytes([0x32, len(body)]) + body


class Records(socket.socket):
    """Gives one packet a call, as TLS does."""

    def recv(self, size):
        return super().recv(min(size, len(packet(1))))


@pytest.mark.parametrize("kind", [socket.socket, Records])
def test_an_exchange_takes_many_messages_but_not_all_of_a_backlog(kind, monkeypatch):
    monkeypatch.setattr(link, "_READ_BYTES", 1000)
    monkeypatch.setattr(link, "_BYTES_AT_ONCE", 10_000)
    broker, ours = socket.socketpair()
    client, ids = link.Client("test", persistent=False), []
    client.on_message = lambda _, __, message: ids.append(message.mid)
    with broker, kind(fileno=ours.detach()) as client._sock:
        client.socket().setblocking(False)
        broker.sendall(b"".join(map(packet, range(1, 301))))
        assert client.exchange(1)
        assert 95 <= len(ids) <= 105
        for _ in range(3):
            client.exchange(0)
        assert ids == list(range(1, 301))
        client.acknowledge([1, 258])
        assert broker.recv(100) == b"\x40\x02\x00\x01\x40\x02\x01\x02"


def test_no_request_has_more_than_eight_filters():
    class Broker:
        def __init__(self):
            self.requests = []

        def subscribe(self, filters):
            self.requests.append([topic for topic, _ in filters])
            return 0, len(self.requests)

    broker, filters = Broker(), [f"gateway/{number}" for number in range(17)]
    subscription = link.Subscription(broker, filters)
    assert broker.requests == [filters[:8], filters[8:16], filters[16:]]
    assert [subscription.answer(request, []) for request in (1, 3, 2)] == [False, False, True]
