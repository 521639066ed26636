"""ROS 2 nodes, which only convert, call and publish. Nothing else imports rclpy."""
