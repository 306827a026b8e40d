"""The people of a home, and which nights and sensors are whose.

All of it is kept in one small JSON file beside the nights, not among them. So saving an answer
never waits for tonight's recording, and the recording never waits for an answer.
"""
