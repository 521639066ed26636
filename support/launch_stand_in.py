"""Just enough of launch and launch_ros to evaluate our launch files where ROS is not installed.

It starts nothing. Where the real packages can be imported, the same tests use those.
"""

import sys
from importlib.util import find_spec
from types import ModuleType, SimpleNamespace


class LaunchContext:
    def __init__(self):
        self.launch_configurations, self.is_shutdown = {}, False


class DeclareLaunchArgument:
    def __init__(self, name, *, description, default_value=None):
        self.name, self.description = name, description
        self.default_value = (
            None if default_value is None else [SimpleNamespace(text=default_value)]
        )

    def execute(self, context):
        if self.name not in context.launch_configurations:
            context.launch_configurations[self.name] = self.default_value[0].text


class OpaqueFunction:
    def __init__(self, *, function):
        self.execute = function


class IfCondition:
    def __init__(self, text):
        self.evaluate = lambda _: {"true": True, "1": True, "false": False, "0": False}[
            text.lower()
        ]


def install():
    """Make ``import launch`` work, unless it does already."""
    if "launch_ros" in sys.modules or find_spec("launch_ros"):
        return
    contents = {
        "launch": {
            "LaunchContext": LaunchContext,
            "LaunchDescription": lambda entities: SimpleNamespace(entities=entities),
        },
        "launch.actions": {
            "DeclareLaunchArgument": DeclareLaunchArgument,
            "OpaqueFunction": OpaqueFunction,
            "Shutdown": SimpleNamespace,
        },
        "launch.conditions": {"IfCondition": IfCondition},
        "launch_ros": {},
        "launch_ros.actions": {"Node": SimpleNamespace},
    }
    for name, members in contents.items():
        sys.modules[name] = ModuleType(name)
        vars(sys.modules[name]).update(members)
