"""Where the files that ship with the code are, however it was installed."""

from __future__ import annotations

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent


def config_folder() -> Path:
    """The folder of the shipped settings files."""
    if (_PACKAGE / "share").is_dir():  # a wheel
        return _PACKAGE / "share" / "config"
    if (_PACKAGE.parent / "package.xml").is_file():  # a checkout, or links to one
        return _PACKAGE.parents[1] / "config"
    from ament_index_python.packages import get_package_share_directory  # copied by colcon

    return Path(get_package_share_directory("hrcs_core")) / "config"
