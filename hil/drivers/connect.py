"""From a definition and an address to a device. Nothing is opened until it is used."""

from typing import Any

from hil.drivers.definition import Definition, LinkSettings
from hil.drivers.device import Device
from hil.drivers.links import ModbusLink, SerialLink, VisaLink
from hil.drivers.modbus import ModbusDevice
from hil.drivers.pylontech import PylontechDevice
from hil.drivers.scpi import ScpiDevice


def device_at(address: str, definition: Definition, settings: LinkSettings) -> Device[Any]:
    match definition.protocol:
        case "scpi":
            return ScpiDevice(definition, VisaLink(address, settings))
        case "modbus":
            return ModbusDevice(definition, ModbusLink(address, settings), settings.unit)
        case "pylontech":
            return PylontechDevice(definition, SerialLink(address, settings), settings.unit)
