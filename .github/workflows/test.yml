name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  lint:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v5
      - run: scripts/run ruff check .
      - run: scripts/run ruff format --check .
      - run: scripts/run mypy

  colcon:
    strategy:
      fail-fast: false
      matrix:
        distro: [humble, jazzy, lyrical]
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    container:
      image: ros:${{ matrix.distro }}-ros-base
      # Some tests make network and mount namespaces, and some give DDS 32 MiB for each process.
      options: --privileged --shm-size=1g
    env:
      DEBIAN_FRONTEND: noninteractive
    steps:
      - uses: actions/checkout@v5
        with:
          path: src/mot_ros

      - name: Install as on a robot, and add what the tests need
        run: |
          source /opt/ros/${{ matrix.distro }}/setup.bash
          apt-get update
          apt-get install --yes fonts-dejavu-core iproute2 libosmesa6 python3-venv
          rosdep update --rosdistro "$ROS_DISTRO"
          rosdep install --from-paths src --ignore-src -y
          src/mot_ros/scripts/install --requirement=src/mot_ros/requirements/dev.txt

      - name: Build
        run: |
          source /opt/ros/${{ matrix.distro }}/setup.bash
          colcon build

      - name: Test
        run: |
          source install/setup.bash
          # Without these, the launch and tf2 tests would skip, and the job would still pass.
          python3 -c 'import launch_testing_ros, ros2launch, tf2_ros'
          colcon test --return-code-on-test-failure --event-handlers console_direct+ \
            --pytest-args --numprocesses=2 --dist=worksteal
