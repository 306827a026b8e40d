"""What Eupnea needs from the operating system: private files and stop signals."""
