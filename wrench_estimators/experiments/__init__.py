"""Whole systems on the simulated arm, without ROS."""
