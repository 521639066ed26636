"""What a node does between its topics, with no ROS and no clock of its own."""
