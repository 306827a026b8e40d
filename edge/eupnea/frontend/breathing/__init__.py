"""The front end for breathing, from a belt, airflow or a chest accelerometer."""
