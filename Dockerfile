# docker build -t mot_ros .                    for the CPU
# docker build -t mot_ros --target nvidia .    for an NVIDIA card
# docs/installing.md has the flags for `docker run`.
ARG ROS_DISTRO=jazzy

FROM ros:${ROS_DISTRO}-ros-base AS base
WORKDIR /opt/workspace
# In place of root's ~/.local, so that any user finds what pip installs.
ENV PYTHONUSERBASE=/opt/python PIP_NO_CACHE_DIR=1

COPY package.xml src/mot_ros/
RUN apt-get update \
 && rosdep update --rosdistro "$ROS_DISTRO" \
 && DEBIAN_FRONTEND=noninteractive rosdep install --from-paths src --ignore-src -y --dependency-types exec \
 && rm -rf /var/lib/apt/lists/*

COPY . src/mot_ros
RUN . "/opt/ros/$ROS_DISTRO/setup.sh" \
 && src/mot_ros/scripts/install --cpu \
 && colcon build \
 && mkdir -m 1777 /home/ros

# Models and logs go here, whichever user runs the container.
ENV HOME=/home/ros
# On SIGTERM, `ros2 launch` would not let its nodes close.
STOPSIGNAL SIGINT
ENTRYPOINT ["/bin/bash", "-c", "source /opt/workspace/install/setup.bash && exec \"$@\"", "--"]
CMD ["python3", "-m", "mot_ros", "check"]

FROM base AS nvidia
# A build sees no card, so scripts/install cannot choose. These suit CUDA 12, from Turing to Hopper.
ARG ONNXRUNTIME=">=1.21,<1.27"
# hadolint ignore=DL3013
RUN export PIP_BREAK_SYSTEM_PACKAGES=1 \
 && numpy=$(python3 -c 'import numpy; print(numpy.__version__)') \
 && python3 -m pip uninstall --yes onnxruntime \
 && python3 -m pip install --user "onnxruntime-gpu[cuda,cudnn]$ONNXRUNTIME" "numpy==$numpy"

# The last stage is the default.
FROM base AS cpu
