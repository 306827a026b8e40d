-- Simulated, and written in format 3: two rings and two files. Never regenerate it.
PRAGMA user_version = 3;
BEGIN TRANSACTION;
CREATE TABLE messages (
    night TEXT NOT NULL, seq INTEGER NOT NULL, type TEXT NOT NULL, json TEXT NOT NULL,
    PRIMARY KEY (night, seq)
) WITHOUT ROWID;
INSERT INTO "messages" VALUES('other-ring-1',4,'summary','{"schema": 1, "type": "summary", "night": "other-ring-1", "seq": 4, "time": "2026-03-01T23:01:32+00:00", "origin": "live", "at_s": 92.0, "signal": "spo2", "as_ratio": 0.0, "as_ratio_interval": null, "events_per_hour": null, "severity": null, "recorded_s": 92.0, "scored_s": 92.0, "sleep_s": 92.0, "sleep_onset_s": null, "unscored_s": {}, "verdict": "inconclusive", "reasons": ["Only 92 s could be scored; a result needs 4 hours."], "model": "spo2-7e68ebb6", "beats": null, "median_rr_ms": null, "possible_events_per_hour": null, "borderline": false, "signals": ["spo2"], "oxygen": {"mean_percent": 96.478, "nadir_percent": 96.0, "below_90_s": 0, "at_most_88_s": 0, "valid_s": 92, "odi3": 0.0, "odi4": 0.0, "burden_percent_min_per_h": 0.0}, "oxygen_model": "spo2-7e68ebb6", "ahi_estimate": null, "ahi_interval": null, "findings": [], "pulse": null, "treated": false}');
INSERT INTO "messages" VALUES('ring-1',4,'summary','{"schema": 1, "type": "summary", "night": "ring-1", "seq": 4, "time": "2026-03-02T23:01:32+00:00", "origin": "live", "at_s": 92.0, "signal": "spo2", "as_ratio": 0.0, "as_ratio_interval": null, "events_per_hour": null, "severity": null, "recorded_s": 92.0, "scored_s": 92.0, "sleep_s": 92.0, "sleep_onset_s": null, "unscored_s": {}, "verdict": "inconclusive", "reasons": ["Only 92 s could be scored; a result needs 4 hours."], "model": "spo2-7e68ebb6", "beats": null, "median_rr_ms": null, "possible_events_per_hour": null, "borderline": false, "signals": ["spo2"], "oxygen": {"mean_percent": 96.478, "nadir_percent": 96.0, "below_90_s": 0, "at_most_88_s": 0, "valid_s": 92, "odi3": 0.0, "odi4": 0.0, "burden_percent_min_per_h": 0.0}, "oxygen_model": "spo2-7e68ebb6", "ahi_estimate": null, "ahi_interval": null, "findings": [], "pulse": null, "treated": false}');
INSERT INTO "messages" VALUES('ring-2',4,'summary','{"schema": 1, "type": "summary", "night": "ring-2", "seq": 4, "time": "2026-03-03T23:01:32+00:00", "origin": "live", "at_s": 92.0, "signal": "spo2", "as_ratio": 0.0, "as_ratio_interval": null, "events_per_hour": null, "severity": null, "recorded_s": 92.0, "scored_s": 92.0, "sleep_s": 92.0, "sleep_onset_s": null, "unscored_s": {}, "verdict": "inconclusive", "reasons": ["Only 92 s could be scored; a result needs 4 hours."], "model": "spo2-7e68ebb6", "beats": null, "median_rr_ms": null, "possible_events_per_hour": null, "borderline": false, "signals": ["spo2"], "oxygen": {"mean_percent": 96.478, "nadir_percent": 96.0, "below_90_s": 0, "at_most_88_s": 0, "valid_s": 92, "odi3": 0.0, "odi4": 0.0, "burden_percent_min_per_h": 0.0}, "oxygen_model": "spo2-7e68ebb6", "ahi_estimate": null, "ahi_interval": null, "findings": [], "pulse": null, "treated": false}');
INSERT INTO "messages" VALUES('ring-file',4,'summary','{"schema": 1, "type": "summary", "night": "ring-file", "seq": 4, "time": "2026-02-20T23:01:32+00:00", "origin": "replay", "at_s": 92.0, "signal": "spo2", "as_ratio": 0.0, "as_ratio_interval": null, "events_per_hour": null, "severity": null, "recorded_s": 92.0, "scored_s": 92.0, "sleep_s": 92.0, "sleep_onset_s": null, "unscored_s": {}, "verdict": "inconclusive", "reasons": ["Only 92 s could be scored; a result needs 4 hours."], "model": "spo2-7e68ebb6", "beats": null, "median_rr_ms": null, "possible_events_per_hour": null, "borderline": false, "signals": ["spo2"], "oxygen": {"mean_percent": 96.478, "nadir_percent": 96.0, "below_90_s": 0, "at_most_88_s": 0, "valid_s": 92, "odi3": 0.0, "odi4": 0.0, "burden_percent_min_per_h": 0.0}, "oxygen_model": "spo2-7e68ebb6", "ahi_estimate": null, "ahi_interval": null, "findings": [], "pulse": null, "treated": false}');
INSERT INTO "messages" VALUES('strap-file',2,'summary','{"schema": 1, "type": "summary", "night": "strap-file", "seq": 2, "time": "2026-02-21T23:00:30+00:00", "origin": "replay", "at_s": 30.0, "signal": "rr", "as_ratio": null, "as_ratio_interval": null, "events_per_hour": null, "severity": null, "recorded_s": 30.0, "scored_s": 0.0, "sleep_s": 0.0, "sleep_onset_s": null, "unscored_s": {"packet_loss": 30.0}, "verdict": "inconclusive", "reasons": ["Only 0 s could be scored; a result needs 4 hours."], "model": "rr-fba59822", "beats": 30, "median_rr_ms": 1000.0, "possible_events_per_hour": null, "borderline": false, "signals": ["rr"], "oxygen": null, "oxygen_model": null, "ahi_estimate": null, "ahi_interval": null, "findings": [], "pulse": null, "treated": false}');
CREATE TABLE nights (
    id TEXT PRIMARY KEY, signal TEXT NOT NULL, origin TEXT NOT NULL, started TEXT,
    sensor_address TEXT, sensor_name TEXT, sensor_kind TEXT, boot_id TEXT, steady_start_s REAL,
    saved_wall_s REAL NOT NULL, reached_s REAL NOT NULL, next_seq INTEGER NOT NULL,
    finished INTEGER NOT NULL
);
INSERT INTO "nights" VALUES('other-ring-1','spo2','live','2026-03-01T23:00:00+00:00','BB:00:00:00:00:02','O2Ring 0002','o2ring',NULL,NULL,1772406100.0,92.0,5,1);
INSERT INTO "nights" VALUES('ring-1','spo2','live','2026-03-02T23:00:00+00:00','AA:00:00:00:00:01','O2Ring 0001','o2ring',NULL,NULL,1772492500.0,92.0,5,1);
INSERT INTO "nights" VALUES('ring-file','spo2','replay','2026-02-20T23:00:00+00:00',NULL,NULL,NULL,NULL,NULL,1771628500.0,92.0,5,1);
INSERT INTO "nights" VALUES('strap-file','rr','replay','2026-02-21T23:00:00+00:00',NULL,NULL,NULL,NULL,NULL,1771714900.0,30.0,3,1);
INSERT INTO "nights" VALUES('ring-2','spo2','live','2026-03-03T23:00:00+00:00','AA:00:00:00:00:01','O2Ring 0001','o2ring',NULL,NULL,1772578900.0,92.0,5,1);
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY, topic_root TEXT NOT NULL, night TEXT NOT NULL, seq INTEGER NOT NULL,
    boot_id TEXT NOT NULL, made_s REAL NOT NULL, UNIQUE (night, seq) ON CONFLICT REPLACE
);
CREATE TABLE samples (
    id INTEGER PRIMARY KEY, night TEXT NOT NULL, kind TEXT NOT NULL,
    first_s REAL NOT NULL, last_s REAL NOT NULL, data BLOB NOT NULL
);
INSERT INTO "samples" VALUES(1,'other-ring-1','oximetry',0.0,92.0,X'785E65CA3B0A80401443D159824BB0B4B4B0B0B018444444C4BFEEC66D5B5A24C590BCE6712E0921BD27E27F2F7E0647ED39ADBD806D5FD2DA2BD8F635ADBD816D1F69ED2D6CFB8ED6DEC3B61F68ED236CFB89D63EC3B65F68ED2B6CFB8DD6BEC3B63F68ED276CFB8BD67EC3C9FE07419B402D');
INSERT INTO "samples" VALUES(2,'ring-1','oximetry',0.0,92.0,X'785E65CA3B0A80401443D159824BB0B4B4B0B0B018444444C4BFEEC66D5B5A24C590BCE6712E0921BD27E27F2F7E0647ED39ADBD806D5FD2DA2BD8F635ADBD816D1F69ED2D6CFB8ED6DEC3B61F68ED236CFB89D63EC3B65F68ED2B6CFB8DD6BEC3B63F68ED276CFB8BD67EC3C9FE07419B402D');
INSERT INTO "samples" VALUES(3,'ring-file','oximetry',0.0,92.0,X'785E65CA3B0A80401443D159824BB0B4B4B0B0B018444444C4BFEEC66D5B5A24C590BCE6712E0921BD27E27F2F7E0647ED39ADBD806D5FD2DA2BD8F635ADBD816D1F69ED2D6CFB8ED6DEC3B61F68ED236CFB89D63EC3B65F68ED2B6CFB8DD6BEC3B63F68ED276CFB8BD67EC3C9FE07419B402D');
INSERT INTO "samples" VALUES(4,'strap-file','beats',1.0,30.0,X'785E3DCA410A8250004551870E85260E02210AC440C45094C4DFD25A5A4B69010EE42F20A2BCD737791CB849F2DB1AFEB7FF875FF8F4B17DC419A67F1EB07D8EED8FD8BEC0F6276C7FC6F4AF0BB62FB17D85EDAFD8BEC6F60DA67F6BFB16DBDFB0BDB6EFB07D8FEDB5FD80ED476CAFEDEFD87EC2F6DA7EC6317C01B5813883');
INSERT INTO "samples" VALUES(5,'ring-2','oximetry',0.0,92.0,X'785E65CA3B0A80401443D159824BB0B4B4B0B0B018444444C4BFEEC66D5B5A24C590BCE6712E0921BD27E27F2F7E0647ED39ADBD806D5FD2DA2BD8F635ADBD816D1F69ED2D6CFB8ED6DEC3B61F68ED236CFB89D63EC3B65F68ED2B6CFB8DD6BEC3B63F68ED276CFB8BD67EC3C9FE07419B402D');
CREATE TABLE streams (
    night TEXT NOT NULL, signal TEXT NOT NULL,
    sensor_address TEXT, sensor_name TEXT, sensor_kind TEXT, PRIMARY KEY (night, signal)
);
CREATE TABLE tags (night TEXT NOT NULL, tag TEXT NOT NULL, PRIMARY KEY (night, tag));
INSERT INTO "tags" VALUES('ring-1','tape');
INSERT INTO "tags" VALUES('ring-1','wine');
INSERT INTO "tags" VALUES('other-ring-1','tape');
INSERT INTO "tags" VALUES('ring-2','CPAP');
CREATE INDEX samples_by_night ON samples (night);
COMMIT;
