"""What codes and detectors stand on: vectors, compiling, threads and checks. Internal."""
