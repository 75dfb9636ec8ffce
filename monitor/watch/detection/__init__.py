"""The departures from the prediction: connected, tested, and searched for steps and new speeds."""
