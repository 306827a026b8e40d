"""The bridge between Bluetooth sensors and Eupnea: packets in, samples out.

A `radio.Radio` scans on behalf of its clients. One such client is a `link.SensorLink`, which keeps
one sensor connected and hands each connection to that sensor's `driver.Driver`. What comes of it is
reported as the types in `readings`. Nothing here knows of scoring.
"""
