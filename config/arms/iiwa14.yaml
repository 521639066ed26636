# Not measured: friction as on other arms with torque sensors. The URDF's masses are rough.
# Users report that FRI negates the measured torque.
sensing: link
efforts: [[torque, -1], [torque, 1]]
joint_aliases: ["A{}", "joint_{}"]
home: [0.0, 0.5, 0.0, -1.4, 0.0, 1.0, 0.0]
coulomb: [0.4, 0.4, 0.3, 0.3, 0.2, 0.15, 0.15]
viscous: [0.05, 0.05, 0.05, 0.05, 0.05, 0.05, 0.05]
rotor_inertia: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
noise: [1.0, 2.5, 1.5, 2.0, 0.5, 0.5, 0.2]
gravity_error: 0.25
