# Rounded from a fit to logs of one LWR4+. The URDF's masses are very rough.
sensing: link
efforts: [[torque, 1], [torque, -1]]
home: [0.0, 0.5, 0.0, -1.4, 0.0, 1.0, 0.0]
coulomb: [0.3, 0.3, 0.3, 0.3, 0.2, 0.15, 0.15]
viscous: [0.05, 0.05, 0.05, 0.05, 0.05, 0.05, 0.05]
rotor_inertia: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
noise: [0.6, 1.2, 0.6, 0.8, 0.8, 0.5, 0.4]
gravity_error: 0.08
