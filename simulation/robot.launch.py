"""Starts the simulated robot: ros2 launch simulation/robot.launch.py seed:=7"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, Shutdown
from launch.substitutions import LaunchConfiguration

ROOT = Path(__file__).resolve().parents[1]
ARGUMENTS = {
    'scene': ('following', 'following, encounter, passage, or the name of a case'),
    'seed': ('0', 'Each seed gives another scene'),
    'sensor': ('depth', 'depth, points, scan or ground; there is always a scan for Nav2'),
    'speed': ('1.0', 'Of the simulated time; lower it for a slow detector'),
    'boxes': ('false', 'Publish simulated detections on camera/boxes, and no image'),
    'stamped': ('false', 'Take cmd_vel as a TwistStamped, as Nav2 sends it from Kilted on'),
}


def generate_launch_description() -> LaunchDescription:
    command = [str(ROOT / 'scripts' / 'run'), 'python', '-m', 'simulation.node']
    options = [[f'--{name}=', LaunchConfiguration(name)] for name in ARGUMENTS]
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=text)
                for name, (default, text) in ARGUMENTS.items()
            ),
            ExecuteProcess(
                cmd=[*command, *options],
                cwd=str(ROOT),
                name='simulation',
                output='screen',
                on_exit=Shutdown(),
            ),
        ]
    )
