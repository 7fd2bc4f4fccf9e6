"""Leader searches, follower searches and proofs. No files and no Ray."""
