BEGIN TRANSACTION;
CREATE TABLE attachments (
	study TEXT NOT NULL,
	files JSON NOT NULL,
	PRIMARY KEY (study),
	FOREIGN KEY(study) REFERENCES studies (uid) ON DELETE CASCADE
);
INSERT INTO "attachments" VALUES('7d97e149a2854cc4ab63b7c5a135540c','{"model.py": "import os, time\n\n\ndef f(d):\n    while os.path.exists(os.environ.get(''HOLD'', '''')):\n        time.sleep(0.1)\n    print(''solving'', d[''ribs''])\n    if d[''ribs''] == 2:\n        return None\n    return {''mass'': d[''t''] * d[''ribs''], ''stress'': 9 / d[''t''], ''note'': d[''alloy'']}\n"}');
CREATE TABLE changes (
	study TEXT NOT NULL,
	step BIGINT NOT NULL,
	budget JSON,
	PRIMARY KEY (study, step),
	FOREIGN KEY(study) REFERENCES studies (uid) ON DELETE CASCADE
);
INSERT INTO "changes" VALUES('7d97e149a2854cc4ab63b7c5a135540c',1,'{"evaluations": 8}');
INSERT INTO "changes" VALUES('07a5e18d00124fe69900c7ddff1974ab',1,'{"evaluations": 5}');
INSERT INTO "changes" VALUES('7d97e149a2854cc4ab63b7c5a135540c',18,'{"evaluations": 14}');
CREATE TABLE evaluations (
	study TEXT NOT NULL,
	number BIGINT NOT NULL,
	state TEXT NOT NULL,
	design JSON NOT NULL,
	outputs JSON,
	objective DOUBLE,
	violation DOUBLE,
	leader BOOLEAN NOT NULL,
	cause TEXT,
	reason TEXT,
	log TEXT,
	origin TEXT,
	predicted JSON,
	spared INTEGER NOT NULL,
	attempts JSON NOT NULL,
	started DOUBLE,
	finished DOUBLE,
	asked BIGINT,
	told BIGINT,
	PRIMARY KEY (study, number),
	CONSTRAINT evaluation_state CHECK (state IN ('queued', 'running', 'done', 'failed', 'cancelled')),
	CONSTRAINT done_has_outputs CHECK ((state = 'done') = (outputs IS NOT NULL)),
	CONSTRAINT failed_has_cause CHECK ((state = 'failed') = (cause IS NOT NULL)),
	CONSTRAINT told_has_result CHECK (told IS NULL OR state IN ('done', 'failed')),
	FOREIGN KEY(study) REFERENCES studies (uid) ON DELETE CASCADE
);
INSERT INTO "evaluations" VALUES('7d97e149a2854cc4ab63b7c5a135540c',-2,'done','{"t": 1.5, "ribs": 3, "alloy": "steel", "span": 3}','{"mass": 4.5, "stress": 6.0, "fit": 4.5}',4.5,0.0,0,NULL,NULL,NULL,'warm start',NULL,0,'[]',NULL,NULL,NULL,NULL);
INSERT INTO "evaluations" VALUES('7d97e149a2854cc4ab63b7c5a135540c',-1,'done','{"t": 3.0, "ribs": 3, "alloy": "steel", "span": 3}','{"mass": 9.0, "stress": 3.0, "fit": 9.0}',9.0,3.5,0,NULL,NULL,NULL,'warm start',NULL,0,'[]',NULL,NULL,NULL,NULL);
INSERT INTO "evaluations" VALUES('7d97e149a2854cc4ab63b7c5a135540c',1,'failed','{"t": 1.0, "ribs": 2, "alloy": "no", "span": 3}',NULL,NULL,NULL,0,'no result','returned None, not a dict of outputs','solving 2
','start',NULL,0,'[{"attempt": 1, "state": "finished", "started": 1797730623.1635113, "worker": "node1-20241", "host": "node1", "slot": 2, "folder": "/scratch/runs/\u03b4\u03bf\u03ba\u03cc\u03c2/1", "reason": null, "finished": 1797730623.6946669, "counts": false}]',1.79773062316351127628e+09,1.7977306236947011948e+09,2,10);
INSERT INTO "evaluations" VALUES('7d97e149a2854cc4ab63b7c5a135540c',2,'done','{"t": 0.2856178715429883, "ribs": 4, "alloy": "steel", "span": 3}','{"mass": 1.1424714861719532, "stress": 31.51063325057169, "note": "steel", "fit": 0.8568536146289649}',1.14247148617195315445e+00,1.15106332505716899559e+01,0,NULL,NULL,'solving 4
',NULL,NULL,0,'[{"attempt": 1, "state": "finished", "started": 1797730623.1635354, "worker": "node1-20241", "host": "node1", "slot": 1, "folder": "/scratch/runs/\u03b4\u03bf\u03ba\u03cc\u03c2/2", "reason": null, "finished": 1797730623.5070834, "counts": false}]',1.79773062316353535649e+09,1.79773062350726532936e+09,3,4);
INSERT INTO "evaluations" VALUES('7d97e149a2854cc4ab63b7c5a135540c',3,'done','{"t": 1.7486758046548985, "ribs": 4, "alloy": "steel", "span": 3}','{"mass": 6.994703218619594, "stress": 5.146751602579731, "note": "steel", "fit": 5.246027413964695}',6.99470321861959387632e+00,0.0,0,NULL,NULL,'solving 4
',NULL,NULL,0,'[{"attempt": 1, "state": "finished", "started": 1797730623.5193133, "worker": "node1-20241", "host": "node1", "slot": 1, "folder": "/scratch/runs/\u03b4\u03bf\u03ba\u03cc\u03c2/3", "reason": null, "finished": 1797730623.5282502, "counts": false}]',1.7977306235193133354e+09,1.79773062352839827536e+09,5,6);
INSERT INTO "evaluations" VALUES('7d97e149a2854cc4ab63b7c5a135540c',4,'failed','{"t": 0.759249025770876, "ribs": 2, "alloy": "no", "span": 3}',NULL,NULL,NULL,0,'no result','returned None, not a dict of outputs','solving 2
',NULL,NULL,0,'[{"attempt": 1, "state": "finished", "started": 1797730623.5446632, "worker": "node1-20241", "host": "node1", "slot": 1, "folder": "/scratch/runs/\u03b4\u03bf\u03ba\u03cc\u03c2/4", "reason": null, "finished": 1797730623.650682, "counts": false}]',1.79773062354466319086e+09,1.79773062365071606633e+09,7,8);
INSERT INTO "evaluations" VALUES('7d97e149a2854cc4ab63b7c5a135540c',5,'done','{"t": 1.496999701887652, "ribs": 3, "alloy": "steel", "span": 3}','{"mass": 4.490999105662956, "stress": 6.012025245329968, "note": "steel", "fit": 4.490999105662956}',4.49099910566295612568e+00,0.0,0,NULL,NULL,'solving 3
',NULL,NULL,0,'[{"attempt": 1, "state": "finished", "started": 1797730623.742965, "worker": "node1-20241", "host": "node1", "slot": 1, "folder": "/scratch/runs/\u03b4\u03bf\u03ba\u03cc\u03c2/5", "reason": null, "finished": 1797730623.744001, "counts": false}]',1.79773062374296498295e+09,1.79773062374414539332e+09,9,12);
INSERT INTO "evaluations" VALUES('7d97e149a2854cc4ab63b7c5a135540c',6,'done','{"t": 0.8662804686258629, "ribs": 3, "alloy": "steel", "span": 3}','{"mass": 2.5988414058775886, "stress": 10.389244968521854, "note": "steel", "fit": 2.5988414058775886}',2.59884140587758860618e+00,0.0,1,NULL,NULL,'solving 3
',NULL,NULL,0,'[{"attempt": 1, "state": "finished", "started": 1797730623.807934, "worker": "node1-20241", "host": "node1", "slot": 2, "folder": "/scratch/runs/\u03b4\u03bf\u03ba\u03cc\u03c2/6", "reason": null, "finished": 1797730623.8107371, "counts": false}]',1.79773062380793404576e+09,1.79773062381087827686e+09,11,14);
INSERT INTO "evaluations" VALUES('7d97e149a2854cc4ab63b7c5a135540c',7,'failed','{"t": 1.1734222544216542, "ribs": 2, "alloy": "steel", "span": 3}',NULL,NULL,NULL,0,'no result','returned None, not a dict of outputs','solving 2
',NULL,NULL,0,'[{"attempt": 1, "state": "finished", "started": 1797730623.8466089, "worker": "node1-20241", "host": "node1", "slot": 1, "folder": "/scratch/runs/\u03b4\u03bf\u03ba\u03cc\u03c2/7", "reason": null, "finished": 1797730623.9229417, "counts": false}]',1.7977306238466088772e+09,1.79773062392297387126e+09,13,17);
INSERT INTO "evaluations" VALUES('7d97e149a2854cc4ab63b7c5a135540c',8,'done','{"t": 1.78517061607982, "ribs": 3, "alloy": "steel", "span": 3}','{"mass": 5.35551184823946, "stress": 5.041534920490527, "note": "steel", "fit": 5.35551184823946}',5.35551184823946,0.0,0,NULL,NULL,'solving 3
',NULL,NULL,0,'[{"attempt": 1, "state": "finished", "started": 1797730623.84902, "worker": "node1-20241", "host": "node1", "slot": 2, "folder": "/scratch/runs/\u03b4\u03bf\u03ba\u03cc\u03c2/8", "reason": null, "finished": 1797730623.862586, "counts": false}]',1797730623.84902,1.79773062386275053019e+09,15,16);
INSERT INTO "evaluations" VALUES('07a5e18d00124fe69900c7ddff1974ab',1,'done','{"x1": 0.4757645185899906, "x2": 0.6005884039084781}','{"f1": 0.4757645185899906, "f2": 4.659611702072656}',4.75764518589990581531e-01,0.0,0,NULL,NULL,NULL,NULL,NULL,0,'[{"attempt": 1, "state": "finished", "started": 1797730624.1555812, "worker": "node1-20241", "host": "node1", "slot": 2, "folder": null, "reason": null, "finished": 1797730624.1570654, "counts": false}]',1.79773062415558123588e+09,1.79773062415709543229e+09,2,4);
INSERT INTO "evaluations" VALUES('07a5e18d00124fe69900c7ddff1974ab',2,'done','{"x1": 0.24508622403606528, "x2": 0.2253914014511531}','{"f1": 0.24508622403606528, "f2": 2.1669837737485302}',2.45086224036065281062e-01,0.0,1,NULL,NULL,NULL,NULL,NULL,0,'[{"attempt": 1, "state": "finished", "started": 1797730624.1565244, "worker": "node1-20241", "host": "node1", "slot": 1, "folder": null, "reason": null, "finished": 1797730624.1571987, "counts": false}]',1.79773062415652441978e+09,1.79773062415721321099e+09,3,5);
INSERT INTO "evaluations" VALUES('07a5e18d00124fe69900c7ddff1974ab',3,'done','{"x1": 0.6128558212196008, "x2": 0.20680555919802712}','{"f1": 0.6128558212196008, "f2": 1.5370394231904876}',6.12855821219600804816e-01,0.0,1,NULL,NULL,NULL,NULL,NULL,0,'[{"attempt": 1, "state": "finished", "started": 1797730624.2124214, "worker": "node1-20241", "host": "node1", "slot": 1, "folder": null, "reason": null, "finished": 1797730624.226611, "counts": false}]',1.79773062421242141718e+09,1.79773062422665691377e+09,6,10);
INSERT INTO "evaluations" VALUES('07a5e18d00124fe69900c7ddff1974ab',4,'done','{"x1": 0.9801114987405902, "x2": 0.3615906855765183}','{"f1": 0.9801114987405902, "f2": 2.2123308133165978}',9.80111498740590225686e-01,0.0,0,NULL,NULL,NULL,NULL,NULL,0,'[{"attempt": 1, "state": "finished", "started": 1797730624.2113354, "worker": "node1-20241", "host": "node1", "slot": 2, "folder": null, "reason": null, "finished": 1797730624.212984, "counts": false}]',1.79773062421133542065e+09,1.79773062421301484106e+09,7,8);
INSERT INTO "evaluations" VALUES('07a5e18d00124fe69900c7ddff1974ab',5,'done','{"x1": 0.33751374098807974, "x2": 0.8042084055578276}','{"f1": 0.33751374098807974, "f2": 6.570423633189676}',3.37513740988079735672e-01,0.0,0,NULL,NULL,NULL,NULL,NULL,0,'[{"attempt": 1, "state": "finished", "started": 1797730624.2698984, "worker": "node1-20241", "host": "node1", "slot": 2, "folder": null, "reason": null, "finished": 1797730624.2703812, "counts": false}]',1.7977306242698984146e+09,1.79773062427041697497e+09,9,11);
INSERT INTO "evaluations" VALUES('7d97e149a2854cc4ab63b7c5a135540c',9,'queued','{"t": 1.5033128986628677, "ribs": 4, "alloy": "steel", "span": 3}',NULL,NULL,NULL,0,NULL,NULL,NULL,NULL,NULL,0,'[{"attempt": 1, "state": "interrupted", "started": 1797730624.6173284, "worker": "node1-20241", "host": "node1", "slot": 2, "folder": null, "reason": "its coordinator was stopped", "finished": 1797730624.761757, "counts": false}]',1.79773062461732840533e+09,NULL,19,NULL);
INSERT INTO "evaluations" VALUES('7d97e149a2854cc4ab63b7c5a135540c',10,'queued','{"t": 0.569975123482102, "ribs": 3, "alloy": "no", "span": 3}',NULL,NULL,NULL,0,NULL,NULL,NULL,NULL,NULL,0,'[{"attempt": 1, "state": "interrupted", "started": 1797730624.618407, "worker": "node1-20241", "host": "node1", "slot": 1, "folder": null, "reason": "its coordinator was stopped", "finished": 1797730624.7617962, "counts": false}]',1.79773062461840701107e+09,NULL,20,NULL);
CREATE TABLE evosift_format (
	version_num VARCHAR(32) NOT NULL,
	CONSTRAINT evosift_format_pkc PRIMARY KEY (version_num)
);
INSERT INTO "evosift_format" VALUES('0001');
CREATE TABLE studies (
	uid TEXT NOT NULL,
	name TEXT NOT NULL,
	definition JSON NOT NULL,
	submitted BOOLEAN NOT NULL,
	state TEXT NOT NULL,
	stop_reason TEXT,
	error TEXT,
	revision INTEGER NOT NULL,
	progress JSON NOT NULL,
	owner TEXT,
	beat DOUBLE,
	created DOUBLE NOT NULL,
	PRIMARY KEY (uid),
	CONSTRAINT study_state CHECK (state IN ('running', 'paused', 'finished', 'failed', 'cancelled')),
	UNIQUE (name)
);
INSERT INTO "studies" VALUES('7d97e149a2854cc4ab63b7c5a135540c','δοκός','{"name": "\u03b4\u03bf\u03ba\u03cc\u03c2", "variables": {"t": {"min": 0.1, "max": 2.0, "scale": "log"}, "ribs": {"min": 2.0, "max": 5.0, "type": "integer"}, "alloy": {"choices": ["steel", "no"]}, "span": {"value": 3}}, "objectives": {"mass": "minimize"}, "constraints": {"stress": {"max": 20.0}, "fit": {"max": 5.5, "expression": "t * span"}}, "evaluator": {"python": "model:f"}, "algorithm": {"name": "cma"}, "budget": {"evaluations": 14}, "start": {"t": 1, "ribs": 2, "alloy": "no"}, "warm_start": {"csv": "old.csv"}}',1,'paused',NULL,NULL,3,'{"done": 5, "failed": 3, "running": 0, "queued": 2, "cancelled": 0, "warm": 2, "interrupted": 2, "excused": 0, "seconds": 0.9870477519998531, "rate": 10.35288644258864, "longest": 0.5091130480000174, "improved": 6, "outputs": ["note"], "statistics": {}, "notices": {}}',NULL,NULL,1.7977306229590036869e+09);
INSERT INTO "studies" VALUES('07a5e18d00124fe69900c7ddff1974ab','front','{"name": "front", "variables": {"x1": {"min": 0.0, "max": 1.0}, "x2": {"min": 0.0, "max": 1.0}}, "objectives": {"f1": "minimize", "f2": "minimize"}, "evaluator": {"problem": "zdt1", "dimension": 2}, "algorithm": {"name": "random"}, "budget": {"evaluations": 5}}',1,'finished','budget spent',NULL,0,'{"done": 5, "failed": 0, "running": 0, "queued": 0, "cancelled": 0, "warm": 0, "interrupted": 0, "excused": 0, "seconds": 0.16474473800008127, "rate": 41.30994462301169, "longest": 0.0014841719998912595, "improved": 4, "outputs": [], "statistics": {}, "notices": {}}',NULL,NULL,1.79773062407343626025e+09);
CREATE INDEX evaluations_by_state ON evaluations (study, state, number);
CREATE INDEX evaluations_by_leader ON evaluations (study, leader, number);
COMMIT;
