"""Whether a host is this machine, for the service's guard and for the client."""

from ipaddress import ip_address


def is_loopback(host: str) -> bool:
    """Judge by the text alone: a name that resolves to loopback may belong to anyone."""
    try:
        address = ip_address(host)
    except ValueError:
        return host.lower() in ("localhost", "localhost.")
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback
