"""Lets pip drive the CMake build that colcon uses.

ARS_ROS=OFF leaves out the messages and nodes, and ON insists on them. ARS_BUILD_DIR keeps CMake's
build folder, for quick rebuilds with --no-build-isolation. CMAKE_ARGS holds further arguments.
"""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path
from xml.etree import ElementTree

from setuptools import Command, Distribution, setup
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).resolve().parent
PACKAGE = "ars_magsac_ros"


def requirements(name: str) -> list[str]:
    lines = (ROOT / "requirements" / name).read_text().splitlines()
    return [entry for line in lines if (entry := line.partition("#")[0].strip())]


def prefix_of(distribution: str, file_name: str) -> list[str]:
    """The prefix under whose share/ a wheel put a file; under build isolation, not sys.prefix."""
    try:
        file = next(file for file in metadata.files(distribution) if file.name == file_name)
    except metadata.PackageNotFoundError:
        return []  # CMake then looks on the system, and names what it cannot find
    folders = Path(file.locate()).resolve().parents
    return [str(next(folder for folder in folders if folder.name == "share").parent)]


def can_build_messages() -> bool:
    """Whether ROS's generators are installed, or pip finds their wheels for this interpreter."""
    if choice := os.environ.get("ARS_ROS"):
        return choice.upper() not in ("OFF", "0", "FALSE")
    if prefix_of("ros-ament-cmake", "ament_cmakeConfig.cmake"):
        return True
    with tempfile.TemporaryDirectory() as scratch:
        download = [sys.executable, "-m", "pip", "download", "--no-deps", "--only-binary=:all:"]
        download += ["--dest", scratch, *requirements("build-ros.txt")]
        tried = subprocess.run(download, capture_output=True, text=True)
    if tried.returncode:
        print(f"Building without the ROS messages and nodes:\n{tried.stderr}", file=sys.stderr)
    return not tried.returncode


WITH_ROS = can_build_messages()


class CMakeBuild(build_ext):
    """Installs into a staging folder, and takes the Python package from there."""

    def run(self) -> None:
        self.staging = Path(self.build_temp, "staging").resolve()
        shutil.rmtree(self.staging, ignore_errors=True)
        with tempfile.TemporaryDirectory() as scratch:
            self._run_cmake(os.environ.get("ARS_BUILD_DIR") or scratch)
        staged = self.staging / "python" / PACKAGE
        if self.inplace:
            self._copy_into_source(staged)
        else:
            target = Path(self.build_lib, PACKAGE)
            shutil.rmtree(target, ignore_errors=True)  # an earlier build's
            shutil.copytree(staged, target, ignore=shutil.ignore_patterns("__pycache__", "*.c"))

    def _run_cmake(self, folder: str) -> None:
        ros = prefix_of("ros-ament-cmake", "ament_cmakeConfig.cmake") if WITH_ROS else []
        eigen = prefix_of("cmeel-eigen", "Eigen3Config.cmake")
        environment = dict(os.environ)
        if ros:  # rather than those of a sourced distribution, which the wheel won't run on
            environment |= {"AMENT_PREFIX_PATH": ros[0], "CMAKE_PREFIX_PATH": ros[0]}
        definitions = {
            "ARS_ROS": "ON" if WITH_ROS else "OFF",
            "ARS_INTERPRETER": "/usr/bin/env python3",  # a wheel can't know where it will go
            "BUILD_TESTING": "OFF",
            "CMAKE_INSTALL_PREFIX": self.staging,
            "CMAKE_PREFIX_PATH": ";".join(eigen + ros),
            "PYTHON_INSTALL_DIR": "python",
            "Python3_EXECUTABLE": sys.executable,
        }
        configure = ["-S", ROOT, "-B", folder, "-G", "Ninja", "--no-warn-unused-cli"]
        configure += [f"-D{name}={value}" for name, value in definitions.items()]
        configure += shlex.split(os.environ.get("CMAKE_ARGS", ""))
        for arguments in (configure, ["--build", folder], ["--install", folder]):
            if subprocess.run(["cmake", *arguments], env=environment).returncode:
                sys.exit("CMake failed; its message is above.")  # a traceback would bury it

    def _copy_into_source(self, staged: Path) -> None:
        """An editable install runs the source folder, which so needs the built parts."""
        for file in (*staged.glob("*.so"), *staged.glob("msg/*.py")):
            target = ROOT / PACKAGE / file.relative_to(staged)
            target.parent.mkdir(exist_ok=True)
            target.unlink(missing_ok=True)  # writing into a loaded library would crash its user
            shutil.copy(file, target)


class InstallPrefix(Command):
    """Ships lib/ and share/ as the wheel's data, which pip puts under the environment's prefix."""

    def initialize_options(self) -> None:
        self.install_dir = None

    def finalize_options(self) -> None:
        self.set_undefined_options("install", ("install_data", "install_dir"))

    def run(self) -> None:
        staging = self.get_finalized_command("build_ext").staging
        for folder in ("lib", "share", "include"):
            if (staging / folder).is_dir():
                shutil.copytree(
                    staging / folder, Path(self.install_dir, folder), dirs_exist_ok=True
                )


class CMakeDistribution(Distribution):
    """Has compiled modules and data, though only CMake knows which."""

    def has_ext_modules(self) -> bool:
        return True

    has_data_files = has_data = has_ext_modules


setup(
    version=ElementTree.parse(ROOT / "package.xml").findtext("version"),
    distclass=CMakeDistribution,
    cmdclass={"build_ext": CMakeBuild, "install_data": InstallPrefix},
    # pip does not tell a build which extras were asked for, so the messages are built by default.
    setup_requires=requirements("build.txt") + (requirements("build-ros.txt") if WITH_ROS else []),
)
