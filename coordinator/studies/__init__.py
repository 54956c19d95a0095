"""Running studies: the ask and tell loop, dispatch, leases and the store."""
