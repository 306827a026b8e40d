-- A simulated half-minute night, as format 1 stores it. Never regenerate this file.
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE messages (
    night TEXT NOT NULL, seq INTEGER NOT NULL, type TEXT NOT NULL, json TEXT NOT NULL,
    PRIMARY KEY (night, seq)
) WITHOUT ROWID;
INSERT INTO "messages" VALUES('2027-01-15_081640_00001',7,'minute','{"schema": 1, "type": "minute", "night": "2027-01-15_081640_00001", "seq": 7, "time": "2027-01-15T08:17:10+00:00", "origin": "live", "at_s": 30.0, "index": 0, "apnea_probability": null, "apnea": null, "unscored_reason": "packet_loss", "asleep": null, "sleep_probability": null, "arousal_probability": null, "as_ratio": null, "heart_rate_bpm": 60.0, "breathing_rate_bpm": null, "position": null}');
INSERT INTO "messages" VALUES('2027-01-15_081640_00001',8,'summary','{"schema": 1, "type": "summary", "night": "2027-01-15_081640_00001", "seq": 8, "time": "2027-01-15T08:17:10+00:00", "origin": "live", "at_s": 30.0, "signal": "rr", "as_ratio": null, "as_ratio_interval": null, "events_per_hour": null, "severity": null, "recorded_s": 30.0, "scored_s": 0.0, "sleep_s": 0.0, "sleep_onset_s": null, "unscored_s": {"packet_loss": 30.0}, "verdict": "inconclusive", "reasons": ["Only 0 s could be scored; a result needs 4 hours."], "model": "rr-10dbc261", "beats": 30, "median_rr_ms": 1000.0}');
CREATE TABLE nights (
    id TEXT PRIMARY KEY, signal TEXT NOT NULL, origin TEXT NOT NULL, started TEXT,
    sensor_address TEXT, sensor_name TEXT, sensor_kind TEXT, boot_id TEXT, steady_start_s REAL,
    saved_wall_s REAL NOT NULL, reached_s REAL NOT NULL, next_seq INTEGER NOT NULL,
    finished INTEGER NOT NULL
);
INSERT INTO "nights" VALUES('2027-01-15_081640_00001','rr','live','2027-01-15T08:16:40.684540+00:00','AA:00:00:00:00:01','strap','strap','first',1.0006845402372734952e+03,1.80000103068454027173e+09,30.0,9,1);
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY, topic_root TEXT NOT NULL, night TEXT NOT NULL, seq INTEGER NOT NULL,
    boot_id TEXT NOT NULL, made_s REAL NOT NULL, UNIQUE (night, seq) ON CONFLICT REPLACE
);
CREATE TABLE samples (
    id INTEGER PRIMARY KEY, night TEXT NOT NULL, kind TEXT NOT NULL,
    first_s REAL NOT NULL, last_s REAL NOT NULL, data BLOB NOT NULL
);
INSERT INTO "samples" VALUES(1,'2027-01-15_081640_00001','beats',1.0,1.875,X'7801636000810FF6600A4EFF83F2DFD8030041F004C7');
INSERT INTO "samples" VALUES(2,'2027-01-15_081640_00001','beats',3.0,4.875,X'7801636000010E0730C5F0C91E420B40F91F20FC066128FF8D3D005B8704F7');
INSERT INTO "samples" VALUES(3,'2027-01-15_081640_00001','beats',6.0,9.0,X'780163600001090730C5F0C91E42CB40F91F20FC067928FF0D545E09CAFF640F00B77E06B2');
INSERT INTO "samples" VALUES(4,'2027-01-15_081640_00001','beats',10.0,13.875,X'780163600001150730C5F0C11E4C1F5085F2DF40F80C1A50FE27285F0BCA87A9D786AB07004EDA096C');
INSERT INTO "samples" VALUES(5,'2027-01-15_081640_00001','beats',15.0,16.875,X'7801636000013D0730C5F0C91E421B40F91F20FC0730FE1B7B006A4505BA');
INSERT INTO "samples" VALUES(6,'2027-01-15_081640_00001','beats',18.0,19.875,X'780163600001230730C5F0C91E421B43F91F20FC0730FE1B7B006B5905C4');
INSERT INTO "samples" VALUES(7,'2027-01-15_081640_00001','beats',21.0,24.0,X'780163600001530730C5F0C91E429B41F91F20FC0730FE1BA8BC055C3D00CFA60776');
INSERT INTO "samples" VALUES(8,'2027-01-15_081640_00001','beats',25.0,28.875,X'7801636000014B0730C5F0C11E4C3F80F1DF40F80CD650F94F50BE0D9A7A18FF8D3D0067D00A0B');
INSERT INTO "samples" VALUES(9,'2027-01-15_081640_00001','beats',30.0,30.0,X'7801636000013B0730C5F0C91E0006DF01B0');
CREATE INDEX samples_by_night ON samples (night);
COMMIT;
