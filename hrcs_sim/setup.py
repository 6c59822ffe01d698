"""For colcon. pip installs the whole repository from its root pyproject.toml."""

from glob import glob

from setuptools import find_namespace_packages, setup

NAME = "hrcs_sim"
LAUNCH_FILES = sorted(glob("../launch/intersection.launch.py"))
if not LAUNCH_FILES:
    raise FileNotFoundError(
        f"{NAME} installs ../launch/intersection.launch.py, which is missing: "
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
        (f"share/{NAME}/launch", LAUNCH_FILES),
        ("bin", ["bin/hrcs"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={
        "console_scripts": [
            "simulator = hrcs_sim.ros.executables:simulator",
            "node_host = hrcs_sim.ros.executables:node_host",
        ]
    },
)
