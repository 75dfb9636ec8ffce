import socket
from contextlib import closing

import pytest

from monitor.daemon.mqtt.ports import ReservedPort


@pytest.fixture
def address():
    with closing(ReservedPort()) as port:
        yield "127.0.0.1", port.number


def test_a_client_cannot_take_a_reserved_port_and_connect_to_itself(address):
    with pytest.raises(OSError, match="in use"):
        socket.create_connection(address, source_address=address).close()


def test_a_reserved_port_refuses_connections_except_while_its_server_runs(address):
    for _ in range(2):
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(address).close()
        with socket.create_server(address), socket.create_connection(address) as client:
            assert client.getpeername() == address
