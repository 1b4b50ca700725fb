"""Links move bytes. One that fails closes itself, so a late reply is never taken for the next answer."""

import logging
import socket
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast
from urllib.parse import urlsplit

import pyvisa
import serial
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.pdu import ModbusPDU

from hil.drivers.definition import LinkSettings
from hil.errors import BenchError

Result = TypeVar("Result")

# Failures are reported once, as LinkError.
logging.getLogger("pymodbus").addHandler(logging.NullHandler())


class LinkError(BenchError):
    """The instrument did not answer, or its answer was garbled."""


class Refused(BenchError):
    """The instrument answered, but did not do what was asked."""


class Link(ABC):
    def __init__(self, address: str, settings: LinkSettings) -> None:
        self.address, self.settings = address, settings
        self._port: Any = None
        self._last_s = 0.0

    @property
    def is_open(self) -> bool:
        return self._port is not None

    def open(self) -> None:
        self.close()
        self._port = self._exchange("opening the link", self._open)

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with suppress(Exception):
                port.close()

    @abstractmethod
    def _open(self) -> object: ...

    def _exchange(self, what: str, work: Callable[..., Result], *arguments: object) -> Result:
        spacing_s = self.settings.spacing_s
        if spacing_s:
            time.sleep(max(self._last_s + spacing_s - time.monotonic(), 0))
        try:
            return work(*arguments)
        except BaseException as error:
            self.close()
            # The three libraries raise all kinds, down to a bare Exception from pyvisa-py.
            if isinstance(error, Exception):
                raise LinkError(f"{what} failed at {self.address}: {error}") from error
            raise
        finally:
            self._last_s = time.monotonic()


class VisaLink(Link):
    def _open(self) -> object:
        timeout_ms = round(self.settings.timeout_s * 1000)
        # pyvisa-py reaches GPIB only through extra packages, so there a vendor's VISA library goes first.
        manager = pyvisa.ResourceManager("" if self.address.upper().startswith("GPIB") else "@py")
        resource: Any = manager.open_resource(self.address, open_timeout=timeout_ms)
        resource.timeout, resource.read_termination = timeout_ms, self.settings.terminator[-1]
        if isinstance(resource, pyvisa.resources.SerialInstrument):
            resource.baud_rate = self.settings.baud
        if isinstance(resource, pyvisa.resources.TCPIPSocket):
            # With Nagle's algorithm a write and a query take 42 ms, and VI_ATTR_TCPIP_NODELAY cannot be set.
            session = cast(Any, resource.visalib).sessions[resource.session]
            session.interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return resource

    def send(self, command: str) -> None:
        self._exchange(command, self._write, command)

    def ask(self, query: str) -> str:
        return self._exchange(query, self._query, query)

    # The library's own calls take a third less time than the resource's.
    def _write(self, text: str) -> None:
        self._port.visalib.write(self._port.session, (text + self.settings.terminator).encode())

    def _query(self, text: str) -> str:
        self._write(text)
        reply: str = self._port.visalib.read(self._port.session, 4096)[0].decode("latin-1")
        if not reply.endswith(self.settings.terminator[-1]):
            raise TimeoutError(f"the reply broke off after {reply!r}")
        return reply.strip()


class ModbusLink(Link):
    """Modbus TCP at tcp://HOST:PORT; any other address is a serial port that speaks RTU."""

    def _open(self) -> object:
        timeout_s = self.settings.timeout_s
        client: ModbusTcpClient | ModbusSerialClient
        if self.address.startswith("tcp://"):
            url = urlsplit(self.address)
            client = ModbusTcpClient(url.hostname or "", port=url.port or 502, timeout=timeout_s, retries=0)
        else:
            client = ModbusSerialClient(self.address, baudrate=self.settings.baud, timeout=timeout_s, retries=0)
        if not client.connect():
            raise ConnectionError("no connection")
        return client

    def read(self, unit: int, table: str, address: int, count: int) -> list[int]:
        def work() -> ModbusPDU:
            request = self._port.read_input_registers if table == "input" else self._port.read_holding_registers
            reply: ModbusPDU = request(address, count=count, device_id=unit)
            if not reply.isError() and len(reply.registers) != count:
                raise ValueError(f"the reply holds {len(reply.registers)}")
            return reply

        return list(self._request(f"reading {count} {table} registers at {address}", work).registers)

    def write(self, unit: int, address: int, words: list[int]) -> None:
        self._request(f"writing at {address}", lambda: self._port.write_registers(address, words, device_id=unit))

    def _request(self, what: str, work: Callable[[], ModbusPDU]) -> ModbusPDU:
        reply = self._exchange(what, work)
        if reply.isError():
            raise Refused(f"{what} was refused with Modbus exception {reply.exception_code}")
        return reply


class SerialLink(Link):
    """A serial port, or any pyserial URL."""

    def _open(self) -> object:
        timeout_s = self.settings.timeout_s
        return serial.serial_for_url(self.address, self.settings.baud, timeout=timeout_s, write_timeout=timeout_s)

    def ask(self, request: bytes, is_whole: Callable[[bytes], bool]) -> bytes:
        return self._exchange("a request", self._query, request, is_whole)

    def _query(self, request: bytes, is_whole: Callable[[bytes], bool]) -> bytes:
        self._port.reset_input_buffer()
        self._port.write(request)
        reply, give_up_s = b"", time.monotonic() + self.settings.timeout_s
        # pyserial's read_until takes a system call per byte.
        while not is_whole(reply):
            if time.monotonic() > give_up_s:
                raise TimeoutError(f"only {len(reply)} bytes came in {self.settings.timeout_s:g} s")
            reply += self._port.read(self._port.in_waiting or 1)
        return reply
