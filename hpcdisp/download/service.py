"""Calls one FDSN service, with retries, and puts whatever goes wrong into a message of one line."""

import io
import os
import re
import time
from collections.abc import Callable
from typing import Any, TypeVar

from obspy.clients.fdsn import Client
from obspy.clients.fdsn.header import URL_MAPPINGS, FDSNRedirectException

from hpcdisp.errors import InputError

USER, PASSWORD = "HPCDISP_FDSN_USER", "HPCDISP_FDSN_PASSWORD"
# The seconds to wait before each further attempt.
PAUSES = (0.5, 1.0, 2.0)

_TRANSIENT = (None, 200, 408, 429, 500, 502, 503, 504)
_HINTS = {
    401: f"not authorised; check {USER} and {PASSWORD}",
    403: f"forbidden; restricted data need an account in {USER} and {PASSWORD}",
    413: "too much at once; ask for fewer stations or channels at a time",
}
_METHODS = {"station": "get_stations", "event": "get_events", "dataselect": "get_waveforms_bulk"}

T = TypeVar("T")


class ServiceError(OSError):
    """A failed request. `code` is the HTTP status, or None if there was no answer."""

    def __init__(self, message: str, code: int | None) -> None:
        super().__init__(message)
        self.code = code


class Service:
    def __init__(self, centre: str, kind: str, timeout: float) -> None:
        """A data centre's "station", "event" or "dataselect" service."""
        if "@" in centre:
            # The address is not repeated, since it may hold a password.
            raise InputError(f"a service's URL cannot hold credentials; set {USER} and {PASSWORD}")
        self._centre, self._kind = centre, kind
        # Only records are restricted, so no other service gets the credentials.
        self._credentials = _credentials() if kind == "dataselect" else ()
        try:
            # Discovery would take a passing error for the lack of a service, and hide why a centre is out of reach.
            self._client = Client(centre, timeout=timeout, _discover_services=False)
        except ValueError:
            raise InputError(
                f"{centre!r} is neither a URL such as https://HOST nor one of {', '.join(sorted(URL_MAPPINGS))}"
            ) from None

    def fetch(self, parse: Callable[[io.BytesIO], T], **query: Any) -> T | None:
        """Send a query and return its parsed answer, or None if the service has no data."""
        pauses = list(PAUSES)
        while True:
            try:
                return self._attempt(parse, query)
            except ServiceError as error:
                if error.code == 404:
                    option = "--event-service" if self._kind == "event" else "--service"
                    raise InputError(
                        f"{self._centre} has no {self._kind} service; name a centre that has one with {option}"
                    ) from None
                if error.code == 400 and self._kind != "dataselect":
                    raise InputError(str(error)) from None
                if error.code not in _TRANSIENT or not pauses:
                    raise
            time.sleep(pauses.pop(0))

    def _attempt(self, parse: Callable[[io.BytesIO], T], query: dict[str, Any]) -> T | None:
        name, answer = f"the {self._kind} service of {self._centre}", io.BytesIO()
        if self._credentials:
            # They are set anew each time, since urllib counts a server's errors as failed logins, and gives up at six.
            self._client.set_credentials(*self._credentials)
        # The errors of ObsPy and the libraries under it have no common base class, here or in parsing.
        try:
            getattr(self._client, _METHODS[self._kind])(filename=answer, **query)
        except Exception as error:
            code, cause = self._explain(error)
            if code == 204:
                return None
            message = f"{name} answered {code}: {cause}" if code else f"cannot reach {name}: {cause}"
            raise ServiceError(message, code) from None
        if not answer.tell():
            return None
        answer.seek(0)
        try:
            return parse(answer)
        except MemoryError:
            raise
        except Exception:
            raise ServiceError(f"{name} sent an answer that is cut short or cannot be read", 200) from None

    def _explain(self, error: Exception) -> tuple[int | None, str]:
        text = str(error)
        if isinstance(error, FDSNRedirectException) or FDSNRedirectException.__name__ in text:
            return 307, "a redirection, which credentials do not follow; name the centre that holds the records"
        unknown = re.match(r"Unknown HTTP code: (\d+)", text)
        code = int(unknown[1]) if unknown else getattr(error, "status_code", None)
        if code in _HINTS:
            return code, _HINTS[code]
        text = text.partition("Detailed response of server:")[2] or re.sub(r"^Unknown Error \(\w+\): ", "", text)
        text = re.sub(r"^<urlopen error (.*)>$", r"\1", text)
        # A server's complaint may quote the request.
        for secret in sorted(self._credentials, key=len, reverse=True):
            text = text.replace(secret, "***")
        return code, " ".join("".join(c if c.isprintable() else " " for c in text).split())[:200]


def _credentials() -> tuple[str, ...]:
    given = tuple(value for name in (USER, PASSWORD) if (value := os.environ.get(name)))
    if len(given) == 1:
        raise InputError(f"set both {USER} and {PASSWORD}, or neither")
    return given
