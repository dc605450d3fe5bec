"""What a long-running process needs: logs and a clean exit."""
