"""In place of Nav2's localization_launch.py: the map server, our node as amcl, and their manager."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import LoadComposableNodes, Node
from launch_ros.descriptions import ComposableNode

from launch import LaunchContext, LaunchDescription
from moment_localizer.ros import launching
from moment_localizer.ros.respawning import respawned_together

NAV2_ARGUMENTS = {
    "map": ("", "The map's YAML file, unless params_file names it."),
    "use_composition": ("False", "Load the map server and the manager into a running container."),
    "use_intra_process_comms": ("False", "Let composed nodes use intra-process communication."),
    "container_name": ("nav2_container", "That container's name."),
    "use_respawn": ("False", "Restart all three processes if one crashes. Overrides use_composition."),
}


def nodes(context: LaunchContext) -> list:
    namespace = launching.namespace(context)
    respawn = launching.flag(context, "use_respawn")
    composed = launching.flag(context, "use_composition") and not respawn  # A component cannot be restarted.
    amcl = launching.localizer(
        context, name="amcl", overrides={"autostart": False}, remappings=launching.NAMESPACED_TF
    )
    map_file = launching.text(context, "map")
    managed = {"autostart": launching.flag(context, "autostart"), "node_names": ["map_server", "amcl"]}
    servers = (
        ("map_server", "map_server", "MapServer", {"yaml_filename": map_file} if map_file else {}),
        ("lifecycle_manager", "lifecycle_manager_localization", "LifecycleManager", managed),
    )
    processes, components = [amcl], []
    for program, name, plugin, values in servers:
        values = {"use_sim_time": launching.flag(context, "use_sim_time"), **values}
        shared = {
            "package": f"nav2_{program}",
            "name": name,
            "namespace": namespace,
            "parameters": [launching.parameter_file(context, [name], values)],
            "remappings": launching.NAMESPACED_TF,
        }
        if composed:
            extra = [{"use_intra_process_comms": launching.flag(context, "use_intra_process_comms")}]
            components.append(
                ComposableNode(plugin=f"nav2_{program}::{plugin}", extra_arguments=extra, **shared)
            )
        else:
            level = ["--ros-args", "--log-level", launching.text(context, "log_level")]
            processes.append(Node(executable=program, arguments=level, output="screen", **shared))
    if components:
        container = f"{namespace or ''}/{launching.text(context, 'container_name')}"
        return [
            amcl,
            LoadComposableNodes(target_container=container, composable_node_descriptions=components),
        ]
    return respawned_together(processes[-1], processes[:-1]) if respawn else processes


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            *launching.declare_arguments(namespaced_tf=None),
            *(
                DeclareLaunchArgument(name, default_value=default, description=description)
                for name, (default, description) in NAV2_ARGUMENTS.items()
            ),
            OpaqueFunction(function=nodes),
        ]
    )
