"""The front ends, which turn samples into one frame of model features per step.

All of them are causal: a frame that has been given out is changed by no later sample, nor by how
the samples were cut into chunks.
"""
