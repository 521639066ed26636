string[] robot_names
FRIState[] states
