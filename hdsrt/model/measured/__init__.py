"""An array's response as a turntable measured it, and what lies between the measured directions."""
