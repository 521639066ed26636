"""Touch a table, wipe it, and pick up a part. Give the nodes' namespace, or nothing to simulate."""

import sys

from wrench_estimators import connect

with connect("ur5e", simulate=len(sys.argv) < 2, namespace=sys.argv[-1]) as arm:
    surface = arm.move_until_contact(direction=(0, 0, -1), max_distance=0.1)
    wipe = arm.press(20, along=[(0.1, 0, 0)])
    arm.retract(0.05)
    arm.hold_simulated_part()  # Close your gripper here.
    print(f"z = {surface.position[2]:.4f} m, {wipe.force[2]:.1f} N, {arm.pick_up().mass:.2f} kg")
