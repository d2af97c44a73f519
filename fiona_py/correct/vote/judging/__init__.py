"""What each disputed site should read, and how sure that is."""
