"""Where the files that ship with the code are, however it was installed."""

from __future__ import annotations

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent


def config_folder() -> Path:
    """The folder of the shipped settings files."""
    return _find("config", "hrcs_core", "config")


def interface_folder() -> Path:
    """The folder that holds the `msg` and `srv` definitions of `hrcs_msgs`."""
    return _find("hrcs_msgs", "hrcs_msgs", "")


def _find(name: str, ros_package: str, within_share: str) -> Path:
    if (_PACKAGE / "share" / name).is_dir():  # a wheel
        return _PACKAGE / "share" / name
    if (_PACKAGE.parent / "package.xml").is_file():  # a checkout, or links to one
        return _PACKAGE.parents[1] / name
    from ament_index_python.packages import get_package_share_directory  # copied by colcon

    return Path(get_package_share_directory(ros_package)) / within_share
