# Torque constants are the controller's, from logs of one UR5; the rest is rounded from its fit.
sensing: motor
efforts: [[current, 1], [torque, 1]]
home: [0.3, -1.4, 1.5, -1.6, -1.4, 0.4]
torque_constants: [10.7, 10.7, 10.7, 10.2, 11.9, 11.9]
coulomb: [10.0, 9.5, 8.5, 2.3, 2.5, 2.3]
viscous: [7.5, 9.0, 7.0, 1.6, 1.7, 1.5]
rotor_inertia: [2.6, 2.6, 2.0, 0.4, 0.3, 0.3]
noise: [2.5, 3.0, 2.0, 0.8, 0.7, 0.7]
gravity_error: 0.08
