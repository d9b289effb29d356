"""Polling transmitters: links, framing, request plans and decoding."""
