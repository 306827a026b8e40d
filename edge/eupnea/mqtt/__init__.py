"""Publishes Eupnea's messages to an MQTT broker, and announces them to Home Assistant."""
