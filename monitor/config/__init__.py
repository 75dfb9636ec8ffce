"""What the user configures, validated."""
