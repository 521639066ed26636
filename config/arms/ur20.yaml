# Not measured: the UR10e's values, scaled by rated torque. Calibrate before use.
sensing: motor
efforts: [[current, 1], [torque, 1]]
home: [0.3, -1.4, 1.5, -1.6, -1.4, 0.4]
torque_constants: [15.0, 15.0, 12.0, 11.0, 11.0, 11.0]
coulomb: [36.0, 36.0, 20.0, 6.0, 6.0, 6.0]
viscous: [48.0, 48.0, 28.0, 7.0, 7.0, 7.0]
rotor_inertia: [13.0, 13.0, 6.0, 1.0, 1.0, 1.0]
noise: [18.0, 18.0, 10.0, 3.0, 3.0, 3.0]
gravity_error: 0.35
