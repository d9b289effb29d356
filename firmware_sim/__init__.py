"""Simulated transmitters, over Modbus TCP and RTU.

It shares no formula, framing or register decoding with flowcomp, so that an error in one can't
cancel itself out in the other.
"""
