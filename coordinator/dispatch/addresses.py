"""The kinds of pool, by the address that `Placement.address` gives."""

LOCAL = "local"  # a coordinator's own slots


def is_batch(address: str | None) -> bool:
    """Such an address is the scheduler's name, a colon and the work folder."""
    return address not in (None, LOCAL) and not str(address).startswith("redis://")
