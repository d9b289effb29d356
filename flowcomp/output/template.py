"""Lays tickets out by a Jinja2 template: ours, or the user's own."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from flowcomp.common.text_encoding import detect_encoding
from flowcomp.errors import InputError

BUILT_IN = Path(__file__).with_name("ticket.html")
MAX_BYTES = 2_000_000  # room for a logo


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise InputError(f"{path} is larger than {MAX_BYTES} bytes; is this the template?")
        encoding = detect_encoding(content) or ""
        return content.decode(encoding if encoding.startswith("utf") else "utf-8")
    except OSError as error:
        raise InputError(f"cannot read the template {path}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"cannot tell the encoding of {path}; save it as UTF-8") from None


def _line_of(error: BaseException) -> int | None:
    """Jinja2 gives a template's lines as frames of the traceback."""
    line, frame = getattr(error, "lineno", None), error.__traceback__
    while frame:
        if frame.tb_frame.f_code.co_filename == "<template>":
            line = frame.tb_lineno
        frame = frame.tb_next
    return line


def render(title: str, tickets: Iterable[dict[str, Any]], template: Path | None = None) -> str:
    from jinja2 import StrictUndefined, TemplateError
    from jinja2.sandbox import SandboxedEnvironment

    path, listed = template or BUILT_IN, list(tickets)
    environment = SandboxedEnvironment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    text = _read(path)
    try:
        return environment.from_string(text).render(title=title, tickets=listed) + "\n"
    except (TemplateError, ArithmeticError, TypeError, ValueError, RecursionError) as error:
        place = f"{path}:{line}" if (line := _line_of(error)) else path
        raise InputError(f"{place}: {error}; 'flowcomp template' prints one that works") from None
