"""`eupnea bench`: speed and memory on this machine, on simulated nights.

`suite` runs the modules in `parts`. docs/speed.md explains the figures and their targets.
"""
