"""Tickets, as a reader takes them."""

import html
import re


def tickets(cli, db, *options):
    page = cli("report", db, "--period", "batch", "--format", "html", *options).stdout
    return re.findall(r"(?s)<section.*?</section>", page)


def lines(ticket):
    """By label: each line's figure, and each quantity's last column."""
    pairs = re.findall(r"<span>([^<]+)</span> <span>([^<]+)</span>", ticket)
    pairs += re.findall(r"<tr><td>([^<]+)</td>.*<b>([^<]+)</b>", ticket)
    return {html.unescape(k): float(v) if re.fullmatch(r"-?[\d.]+", v) else v for k, v in pairs}
