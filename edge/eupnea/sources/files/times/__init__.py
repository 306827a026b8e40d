"""Finds a table's time, and gives each of its rows a time in seconds.

Every reader of columns takes the same three steps. It picks among the columns that `time_columns`
finds. From their first rows, a `TimeSample`, it settles a `Timing`: waves and oxygen with
`sampling.find_sampling`, and intervals by what they add up to. A `RowClock` then follows that
timing through the file, and dates the recording.
"""
