"""For colcon. pip installs the whole repository from its root pyproject.toml."""

from glob import glob

from setuptools import find_namespace_packages, setup

NAME = "hrcs_vehicle"

setup(
    name=NAME,
    version="0.1.0",
    license="Apache-2.0",
    packages=find_namespace_packages(include=[f"{NAME}*"], exclude=["*.__pycache__"]),
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("../launch/vehicle.launch.py")),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={
        "console_scripts": [
            "vehicle_node = hrcs_vehicle.ros.executables:vehicle_node",
            "bridge_node = hrcs_vehicle.ros.executables:bridge_node",
        ]
    },
)
