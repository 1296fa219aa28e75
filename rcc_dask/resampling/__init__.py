"""What is resampled, and how often each replicate draws it. Arrays in, arrays out."""
