"""What worked without pref64 works with it, however unusual the program."""
