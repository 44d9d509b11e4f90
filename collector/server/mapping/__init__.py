"""An entity's own files on the platform: their draft, its job and its form."""
