"""An operator, and the page's requests without a browser."""

import http.client
import json

from flowcomp.config.passwords import hash_password

NAME, PASSWORD = "Shift <b>A</b>", "correct horse"
OPERATORS = {NAME: {"password_hash": hash_password(PASSWORD)}}


def post(rig, path, token="", context=None, headers=(), **body):
    address = "127.0.0.1", rig.web_port
    connection = (
        http.client.HTTPSConnection(*address, context=context)
        if context
        else http.client.HTTPConnection(*address)
    )
    headers = {"Content-Type": "application/json", "X-Flowcomp-Token": token, **dict(headers)}
    connection.request("POST", f"/api/{path}", json.dumps(body), headers)
    with connection.getresponse() as response:
        return json.load(response) if response.status == 200 else response.status
