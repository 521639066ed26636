# Only the fields that `wrench doctor` reads, for its tests. A real manager sends more.
string name
string state
string type
string[] claimed_interfaces
string[] required_command_interfaces
string[] required_state_interfaces
