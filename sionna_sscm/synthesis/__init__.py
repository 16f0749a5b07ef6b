"""From rays and antennas to impulse responses, frequency responses and taps."""
