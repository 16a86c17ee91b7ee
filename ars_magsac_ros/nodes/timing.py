"""`python -m ars_magsac_ros.nodes.timing`, a released name, runs the timing rig in `demo`."""

import runpy

if __name__ == "__main__":
    runpy.run_module("ars_magsac_ros.demo.timing", run_name="__main__", alter_sys=True)
