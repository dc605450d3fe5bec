"""An array's response as a turntable measured it, and what lies between the measured directions.

Every command imports these modules, so they leave it to ``scipy`` to load its parts on first use.
"""
