"""Find the example's and the templates' files, in a checkout or in an installed package."""

from pathlib import Path

BASE_MODEL = "entities/pc_south/base-model.toml"
LIFE_PROXY = "entities/life/life-proxy.toml"


def shipped(name: str) -> Path:
    """Return a folder or a file by its name in the repository, such as `entities`."""
    here = Path(__file__).parent
    return here / "shipped" / name if (here / "shipped").is_dir() else here.parents[1] / name
