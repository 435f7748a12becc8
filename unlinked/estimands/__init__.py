"""What is estimated from the joint model. Nothing here knows what the evidence was."""
