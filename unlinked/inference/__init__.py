"""What is said of a fitted curve: its moments, its band, and checks of the fit."""
