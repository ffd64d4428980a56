"""What every stage needs: errors, settings, threads, safe writes and names for arrays."""
