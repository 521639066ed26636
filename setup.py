"""One build description for both pip and colcon."""

from glob import glob
from runpy import run_path
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "wrench_estimators"
SHARE = f"share/{NAME}"
LIBRARIES = run_path(f"{NAME}/startup/requirements.py")
VIEW = LIBRARIES["VIEW"]
TEST_TOOLS = [
    *VIEW,
    *LIBRARIES["DATASETS"],
    "hypothesis",
    "mcap-ros2-support",
    "playwright",
    "pytest>=9",
    "pytest-xdist",
]
EXECUTABLES = [
    "wrench",
    "wrench_python",
    "arm_simulator",
    "cartesian_admittance",
    "cartesian_impedance",
    "contact_detector",
    "contact_mpc",
    "wrench_estimator",
]

setup(
    name=NAME,
    version=ElementTree.parse("package.xml").findtext("version"),
    description="External wrench and its uncertainty for robot arms without a force sensor",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={
        NAME: [
            "py.typed",
            "reports/*.html",
            "reports/view/*.html",
            "reports/view/*.css",
            "export/templates/**/*.in",
            "export/templates/*.in",
        ]
    },
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (SHARE, ["package.xml"]),
        # colcon.pkg names this hook, so that a sourced workspace has `wrench` on its PATH.
        (f"{SHARE}/hook", ["resource/executables_on_path.dsv"]),
        *(
            (f"{SHARE}/{folder}", glob(f"{folder}*.*"))
            for folder in glob("config/**/", recursive=True)
        ),
        (f"{SHARE}/launch", glob("launch/*.launch.py")),
        (f"{SHARE}/urdf", glob("urdf/*.urdf")),
    ],
    install_requires=list(LIBRARIES["REQUIRED"].values()),
    extras_require={
        "sim": LIBRARIES["SIM"],
        "view": VIEW,
        "datasets": LIBRARIES["DATASETS"],
        # Only where no ROS distribution is installed.
        "ros": [
            "ros-rclpy[fastrtps]",
            "ros-ament-index-python",
            "ros-diagnostic-msgs",
            "ros-geometry-msgs",
            "ros-sensor-msgs",
            "ros-std-srvs",
            "ros-trajectory-msgs",
            "ros-visualization-msgs",
        ],
        # With those wheels, to generate the message packages that PyPI lacks.
        "generators": LIBRARIES["GENERATORS"],
        # colcon runs pytest only if it finds it under this name.
        "test": TEST_TOOLS,
        "dev": [
            *TEST_TOOLS,
            "import-linter",
            "mkdocs-material",
            "mypy",
            "ruff",
            "types-PyYAML",
        ],
    },
    entry_points={
        "console_scripts": [
            f"wrench_setup = {NAME}.startup.installer:main",
            *(f"{name} = {NAME}.startup.executables:{name}" for name in EXECUTABLES),
        ]
    },
)
