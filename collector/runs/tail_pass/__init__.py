"""The second pass: once the tails are known, take from each entity what a run stores."""
