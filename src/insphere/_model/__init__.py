"""What a user gives and gets: the problem, the options, the result and its checks."""
