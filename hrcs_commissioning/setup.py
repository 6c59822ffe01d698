"""For colcon. pip installs the whole repository from its root pyproject.toml."""

from setuptools import find_namespace_packages, setup

NAME = "hrcs_commissioning"

setup(
    name=NAME,
    version="0.2.0",
    license="Apache-2.0",
    packages=find_namespace_packages(include=[f"{NAME}*"], exclude=["*.__pycache__"]),
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
)
