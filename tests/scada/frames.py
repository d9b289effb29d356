"""Modbus RTU frames, written in hexadecimal."""

from firmware_sim.wire import crc


def frame(text):
    data = bytes.fromhex(text)
    return data + crc(data)


OURS = frame("050300060002")
