"""What every stage shares while it runs: errors, warnings, progress, threads and the version."""
