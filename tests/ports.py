"""A port on loopback for a server that a test starts."""

import random
import socket
from contextlib import suppress


def free_port():
    """Below those that the system hands out, so that no other process is given it before the server binds."""
    for port in random.SystemRandom().sample(range(20_000, 30_000), 20):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise OSError("no free port on 127.0.0.1")
