# Not measured: other UR joints' values, scaled by rated torque. Calibrate before use.
sensing: motor
efforts: [[current, 1], [torque, 1]]
home: [0.3, -1.4, 1.5, -1.6, -1.4, 0.4]
torque_constants: [10.0, 10.0, 8.0, 5.0, 5.0, 5.0]
coulomb: [3.2, 3.2, 2.3, 0.8, 0.8, 0.8]
viscous: [3.0, 3.0, 1.6, 0.5, 0.5, 0.5]
rotor_inertia: [0.5, 0.5, 0.3, 0.08, 0.08, 0.08]
noise: [1.8, 1.8, 1.2, 0.5, 0.5, 0.5]
gravity_error: 0.35
