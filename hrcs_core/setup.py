"""For colcon. pip installs the whole repository from its root pyproject.toml."""

from glob import glob

from setuptools import find_namespace_packages, setup

NAME = "hrcs_core"
CONFIG_FILES = sorted(glob("../config/*.yaml"))
if not CONFIG_FILES:
    raise FileNotFoundError(
        f"{NAME} installs ../config/*.yaml, which is missing: "
        "put the whole repository in the workspace, and build with --packages-up-to"
    )

setup(
    name=NAME,
    version="0.2.0",
    license="Apache-2.0",
    packages=find_namespace_packages(include=[f"{NAME}*"], exclude=["*.__pycache__"]),
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/config", CONFIG_FILES),
    ],
    extras_require={"test": ["pytest"]},
)
