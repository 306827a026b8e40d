"""`eupnea bench`: speed and memory on this machine, on simulated nights.

`suite` runs the modules in `parts`. docs/reference/speed.md explains the figures and their targets.
"""
