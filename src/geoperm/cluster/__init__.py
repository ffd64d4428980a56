"""What the profiles need of a scheduler. It imports little, as every status check runs it."""
