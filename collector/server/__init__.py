"""The web platform. Only `client` can be imported without the `server` extra."""
