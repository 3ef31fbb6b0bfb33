"""What several studies use. No study imports from another."""
