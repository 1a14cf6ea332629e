"""What a survey saw, and how far a member's own values may differ from that."""
