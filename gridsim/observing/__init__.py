"""What a survey saw, what a member predicts that it would see, and how far the two may differ."""
