"""The broker's address, read once for our two clients, which spell TLS options differently."""

import ssl
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from dewitt.core.errors import InputError
from dewitt.core.schema import suggestion

_VERIFICATIONS = {"required": ssl.CERT_REQUIRED, "optional": ssl.CERT_OPTIONAL, "none": ssl.CERT_NONE}
_SWITCH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_TEXTS = ("ssl_ca_certs", "ssl_ca_path", "ssl_certfile", "ssl_keyfile", "ssl_password", "ssl_ciphers")
_OPTIONS = ("ssl_cert_reqs", "ssl_check_hostname", *_TEXTS)


def _refusal(message: str) -> InputError:
    return InputError.at("DEWITT_BROKER_URL", message)


def split_tls(address: str) -> tuple[str, dict[str, Any]]:
    """The address without its TLS options, and those as both clients take them."""
    try:
        parts = urlsplit(address)
        is_redis = parts.scheme in ("redis", "rediss") and parts.port != 0
    except ValueError:
        is_redis = False
    if not is_redis:
        raise _refusal("give a Redis address, such as redis://localhost:6379/0")
    query = dict(parse_qsl(parts.query))
    given = {name: query.pop(name) for name in list(query) if name.startswith("ssl_")}
    plain = address.partition("?")[0] + (f"?{urlencode(query)}" if query else "")
    if parts.scheme == "redis":
        if given:
            raise _refusal(f"{next(iter(given))} is an option of TLS, which needs rediss:// and not redis://")
        return plain, {}
    for name in given.keys() - _OPTIONS:
        raise _refusal(f"{name} is not an option; {suggestion(name, _OPTIONS, 'options')}")
    verification = _VERIFICATIONS.get(given.get("ssl_cert_reqs", "required").lower().removeprefix("cert_"))
    checks_name = _SWITCH.get(given.get("ssl_check_hostname", "true").lower())
    if verification is None:
        raise _refusal("ssl_cert_reqs is `required` or `CERT_REQUIRED`, or likewise `optional` or `none`")
    if checks_name is None:
        raise _refusal("ssl_check_hostname is `true` or `false`")
    checks_name = checks_name and verification != ssl.CERT_NONE
    return plain, {**given, "ssl_cert_reqs": verification, "ssl_check_hostname": checks_name}
