"""For colcon. pip installs the whole repository from its root pyproject.toml."""

from glob import glob

from setuptools import find_namespace_packages, setup

NAME = "hrcs_core"

setup(
    name=NAME,
    version="0.1.0",
    license="Apache-2.0",
    packages=find_namespace_packages(include=[f"{NAME}*"], exclude=["*.__pycache__"]),
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/config", sorted(glob("../config/*.yaml"))),
    ],
    extras_require={"test": ["pytest"]},
)
