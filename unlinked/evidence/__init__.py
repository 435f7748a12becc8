"""What tells of the noise or of the link: repeated readings and linked pairs."""
