"""Why a request is not carried out. The command line shows each as it shows any other bad input."""

from collector.errors import InputError


class Refusal(InputError):
    status = 400


class NotSignedIn(Refusal):
    status = 401


class Forbidden(Refusal):
    status = 403


class NotFound(Refusal):
    """Also for what belongs to another entity, so that the answer does not show whether it exists."""

    status = 404

    def __init__(self, cause: str = "There is nothing at this address that you can see.") -> None:
        super().__init__(cause)


class Conflict(Refusal):
    status = 409


class TooLarge(Refusal):
    status = 413


class TooMany(Refusal):
    status = 429
