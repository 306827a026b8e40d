"""Causal front ends: samples in, one frame of model features per step out."""
