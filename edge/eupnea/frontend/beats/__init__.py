"""The front end for heartbeats, from a strap's intervals or from an ECG."""
