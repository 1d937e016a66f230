"""The service's refusals. Each has the HTTP status that answers it."""

from dewitt.core.errors import DewittError


class Refusal(DewittError):
    status = 400


class Malformed(Refusal):
    status = 400


class Unauthenticated(Refusal):
    status = 401


class Forbidden(Refusal):
    status = 403


class NotFound(Refusal):
    status = 404


class Conflict(Refusal):
    status = 409


class TooLarge(Refusal):
    status = 413


class TooManyJobs(Refusal):
    status = 429


class Unavailable(Refusal):
    status = 503


class UnsupportedEncoding(Refusal):
    status = 415


class Unexpected(Refusal):
    status = 500

    def __init__(self, detail: str = "an unexpected error; the service's log has it under this request_id"):
        super().__init__(detail)
