"""What every package uses: errors, notes, segments, arrays and printing."""
