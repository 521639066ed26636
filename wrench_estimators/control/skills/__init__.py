"""Contact skills: short programs that lead the admittance, at its rate and behind its guard."""
