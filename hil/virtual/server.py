"""One thread that moves bytes between the devices and their loopback ports and serial lines."""

import selectors
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Protocol

HOST = "127.0.0.1"
HAS_PTY = sys.platform != "win32"
_MOST_BYTES = 65536


class Device(Protocol):
    single_client: bool

    def respond(self, received: bytearray) -> bytes:
        """Take every whole request out of `received`, and return the replies."""


class Server:
    """Devices are added before `start`, and run only under the lock that `paused` takes."""

    def __init__(self) -> None:
        self._selector = selectors.DefaultSelector()
        self._turn = threading.Condition()
        self._thread = threading.Thread(target=self._serve, name="virtual bench", daemon=True)
        self._clients: dict[socket.socket, tuple[Device, bytearray]] = {}
        self._serving = False
        self._failure: Exception | None = None
        self._resources = ExitStack()
        self._resources.callback(self._selector.close)
        self._bell, heard = map(self._resources.enter_context, socket.socketpair())
        self._watch(heard, lambda: None)

    def listen(self, device: Device) -> int:
        """Serve a device on a free TCP port, and return the port."""
        listener = self._resources.enter_context(socket.create_server((HOST, 0)))
        listener.setblocking(False)
        self._watch(listener, partial(self._accept, listener, device))
        return int(listener.getsockname()[1])

    def open_pty(self, device: Device) -> str:
        """Serve a device on a pseudo-terminal, and return its path."""
        if sys.platform == "win32":
            raise OSError("Windows has no pseudo-terminals")
        import os
        import tty

        master, slave = os.openpty()
        self._resources.callback(os.close, master)
        self._resources.callback(os.close, slave)  # held open, so that clients can come and go
        tty.setraw(slave)
        os.set_blocking(master, False)
        received = bytearray()

        def exchange() -> None:
            with suppress(BlockingIOError):  # a serial line loses what nobody reads
                received.extend(os.read(master, _MOST_BYTES))
                os.write(master, self._respond(device, received))
            del received[:-_MOST_BYTES]

        self._watch(master, exchange)
        return os.ttyname(slave)

    def start(self) -> None:
        self._serving = True
        self._thread.start()

    def close(self) -> None:
        if self._serving:
            with self._turn:
                self._serving = False
                self._bell.send(b"!")
            self._thread.join()
        for client in list(self._clients):
            self._drop(client)
        self._resources.close()
        self._raise_failure()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Hold the devices still, once they have handled what has already arrived.

        Without that wait, a command that has no reply would race with the caller.
        """
        with self._turn:
            for _ in range(8):  # a client that never stops must not stop time
                if not (self._serving and self._selector.select(0)):
                    break
                self._turn.wait(1.0)
            self._raise_failure()
            yield

    def _raise_failure(self) -> None:
        failure, self._failure = self._failure, None
        if failure:
            raise RuntimeError("a virtual instrument failed") from failure

    def _watch(self, source: socket.socket | int, handle: Callable[[], object]) -> None:
        self._selector.register(source, selectors.EVENT_READ, handle)

    def _serve(self) -> None:
        while self._serving:
            events = self._selector.select()
            with self._turn:
                for key, _ in events:
                    key.data()
                self._turn.notify_all()

    def _respond(self, device: Device, received: bytearray) -> bytes:
        try:
            return device.respond(received)
        except Exception as failure:  # the other devices must stay reachable, to be switched off
            self._failure = failure
            received.clear()
            return b""

    def _accept(self, listener: socket.socket, device: Device) -> None:
        try:
            client, _ = listener.accept()
        except OSError:
            return
        if device.single_client:
            for other in [other for other, (served, _) in self._clients.items() if served is device]:
                for _ in range(2):  # it may have hung up just now, behind a last message
                    self._exchange(other)
                if other in self._clients:
                    client.close()
                    return
        client.setblocking(False)
        self._clients[client] = (device, bytearray())
        self._watch(client, partial(self._exchange, client))
        with suppress(OSError):  # some systems refuse this once the peer has gone
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _exchange(self, client: socket.socket) -> None:
        if client not in self._clients:
            return
        device, received = self._clients[client]
        try:
            data = client.recv(_MOST_BYTES)
            received += data
            reply = self._respond(device, received)
            sent = client.send(reply) if reply else 0
            alive = bool(data) and sent == len(reply) and len(received) <= _MOST_BYTES
        except BlockingIOError:
            return
        except OSError:
            alive = False
        if not alive:
            self._drop(client)

    def _drop(self, client: socket.socket) -> None:
        del self._clients[client]
        self._selector.unregister(client)
        client.close()
