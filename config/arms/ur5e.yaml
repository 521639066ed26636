# Torque constants are the controller's, from a log of one UR5e; other UR5e differ by up to 12 %.
# The rest is the UR5's, whose joints are the same size.
sensing: motor
efforts: [[current, 1], [torque, 1]]
home: [0.3, -1.4, 1.5, -1.6, -1.4, 0.4]
torque_constants: [9.84, 9.84, 9.84, 7.7, 7.7, 7.7]
coulomb: [10.0, 9.5, 8.5, 2.3, 2.5, 2.3]
viscous: [7.5, 9.0, 7.0, 1.6, 1.7, 1.5]
rotor_inertia: [2.6, 2.6, 2.0, 0.4, 0.3, 0.3]
noise: [3.5, 4.0, 3.0, 1.0, 1.0, 1.0]
gravity_error: 0.12
