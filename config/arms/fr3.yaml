# Not measured: the Panda's values, whose joints are of the same design.
sensing: link
efforts: [[torque, 1]]
joint_aliases: ["fr3v2_joint{}"]
home: [0.0, -0.3, 0.0, -2.0, 0.0, 2.0, 0.7]
coulomb: [0.3, 0.35, 0.3, 0.5, 0.35, 0.15, 0.25]
viscous: [0.05, 0.05, 0.05, 0.05, 0.05, 0.05, 0.05]
rotor_inertia: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
noise: [0.4, 0.6, 0.4, 0.5, 0.2, 0.15, 0.12]
gravity_error: 0.03
