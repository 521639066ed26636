"""Finding out why data do not fit the model of the arm. `diagnosis` is the way in."""
