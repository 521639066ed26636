# Not measured: the UR10e's values, whose joints are the same size. Calibrate before use.
sensing: motor
efforts: [[current, 1], [torque, 1]]
home: [0.3, -1.4, 1.5, -1.6, -1.4, 0.4]
torque_constants: [11.98, 11.98, 9.84, 10.76, 10.76, 10.76]
coulomb: [17.0, 16.0, 7.0, 3.1, 3.3, 2.9]
viscous: [22.0, 22.0, 10.0, 3.5, 2.5, 3.5]
rotor_inertia: [6.0, 6.0, 1.7, 0.5, 0.5, 0.5]
noise: [7.0, 7.0, 3.5, 1.5, 1.5, 1.5]
gravity_error: 0.25
