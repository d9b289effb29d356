"""What several packages use, and knows nothing of flow."""
