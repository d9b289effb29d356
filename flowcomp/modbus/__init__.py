"""Codes, byte orders and serial lines, for master and servers; and the register map."""
