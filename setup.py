"""One build description for both pip and colcon."""

from glob import glob

from setuptools import find_packages, setup

NAME = "wrench_estimators"
SHARE = f"share/{NAME}"

setup(
    name=NAME,
    version="0.1.0",
    description="External wrench and its uncertainty for robot arms without a force sensor",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed", "reports/*.html"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (SHARE, ["package.xml"]),
        (f"{SHARE}/config", glob("config/*.yaml")),
        (f"{SHARE}/config/arms", glob("config/arms/*.yaml")),
        (f"{SHARE}/config/contacts", glob("config/contacts/*.yaml")),
        (f"{SHARE}/launch", glob("launch/*.launch.py")),
        (f"{SHARE}/urdf", glob("urdf/*.urdf")),
    ],
    install_requires=[
        "casadi>=3.7",
        "jinja2>=3.0",
        "numpy>=1.26",
        "pin>=2.7",
        "plotly>=5.22",
        "polars>=1.0",
        "pydantic>=2.5",
        "pyyaml>=5.4",
        "rich>=13",
        "rosbags>=0.11",
        "scipy>=1.11",
        "typer>=0.16",
    ],
    extras_require={
        "sim": ["mujoco>=3.2"],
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
        "dev": [
            "hypothesis",
            "import-linter",
            "mypy",
            "pytest",
            "pytest-xdist",
            "ruff",
            "types-PyYAML",
        ],
    },
    entry_points={
        "console_scripts": [
            f"wrench = {NAME}.cli.main:main",
            f"arm_simulator = {NAME}.nodes.simulator:main",
            f"cartesian_admittance = {NAME}.nodes.admittance:main",
            f"cartesian_impedance = {NAME}.nodes.impedance:main",
            f"contact_detector = {NAME}.nodes.detector:main",
            f"contact_mpc = {NAME}.nodes.mpc:main",
            f"wrench_estimator = {NAME}.nodes.estimator:main",
        ]
    },
)
