"""The synthetic example group and the templates, as they are written out for a user."""

from pathlib import Path

BASE_MODEL = "entities/pc_south/base-model.toml"
LIFE_PROXY = "entities/life/life-proxy.toml"


def shipped(name: str) -> Path:
    """Return a folder or a file by its name in the repository, in a checkout or an installed package."""
    here = Path(__file__).parent
    return here / "shipped" / name if (here / "shipped").is_dir() else here.parents[1] / name
