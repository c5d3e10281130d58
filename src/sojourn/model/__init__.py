"""What an epidemic is: the Scenario that users write, and the Model that methods take."""
