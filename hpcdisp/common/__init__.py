"""What every package may use: the base class of settings, random numbers, named arrays and wording."""
