"""The host names that a server answers to, and the token that it asks for."""

import ipaddress
import os
import re
import secrets
import socket
from functools import cached_property

TOKEN_VARIABLE = "TRADESPACE_TOKEN"
HOSTS_VARIABLE = "TRADESPACE_HOSTS"

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+?)\.?)(?::(\d+))?", re.ASCII)


def split_host(host: str) -> tuple[str, str]:
    """The name and port in a Host header. Both are empty if it is malformed."""
    found = _HOST.fullmatch(host.strip().lower())
    return (found[1] or found[2], found[3] or "") if found else ("", "")


def _parse_ip(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _is_loopback(name: str) -> bool:
    address = _parse_ip(name)
    return address.is_loopback if address else name == "localhost"


class Access:
    def __init__(self, address: str) -> None:
        """`address` is the one that the server listens on."""
        self._address = address
        self._is_local = _is_loopback(address)
        listed = os.environ.get(HOSTS_VARIABLE, "").replace(",", " ").split()
        self._listed = {split_host(each.rpartition("://")[2].rstrip("/"))[0] for each in listed} - {""}
        # A name for a server on loopback means that a proxy brings others to it.
        is_private = self._is_local and not self._listed
        chosen = os.environ.get(TOKEN_VARIABLE, "").strip()
        self.token = chosen or (None if is_private else secrets.token_hex(24))

    def answers_to(self, name: str) -> bool:
        if _is_loopback(name) or name in self._listed:
            return True
        # Any address will do, since a container cannot know its host's, and only a name can be rebound.
        return not self._is_local and (_parse_ip(name) is not None or name in self._own_names)

    @cached_property
    def _own_names(self) -> set[str]:
        """This machine's names are looked up only when needed, since a name server can be slow."""
        names = {socket.gethostname(), socket.getfqdn(), socket.getfqdn(self._address)}
        short = {name.partition(".")[0] for name in names if not _parse_ip(name)}
        return {name.lower() for name in (*names, *short, *(f"{each}.local" for each in short))} - {""}
