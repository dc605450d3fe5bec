"""The live pipeline: receive, assemble, estimate, publish."""
