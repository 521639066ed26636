"""What drivers publish: joint order, signs and units are put right here, once."""
