"""What a sensor should read: one file for each kind of reading."""
