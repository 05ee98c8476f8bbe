"""What is said of all the results in a folder together."""
