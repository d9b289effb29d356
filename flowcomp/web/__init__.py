"""The status page, its JSON and metrics, and operators' entries."""

import os
from importlib import import_module

# On import aiohttp reads every authority's certificate, for a client that we never use.
_TRUSTED = os.environ.get("SSL_CERT_FILE")
os.environ["SSL_CERT_FILE"] = os.devnull
try:
    import_module("aiohttp")
finally:
    del os.environ["SSL_CERT_FILE"]
    os.environ.update({"SSL_CERT_FILE": _TRUSTED} if _TRUSTED is not None else {})
