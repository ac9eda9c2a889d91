-- A ledger as the release c181192 booked it from topics. Never edit it.
BEGIN TRANSACTION;
CREATE TABLE alerts (
	id TEXT NOT NULL, 
	market_day DATE NOT NULL, 
	resource TEXT NOT NULL, 
	kind TEXT NOT NULL, 
	state TEXT NOT NULL, 
	since_time DATETIME NOT NULL, 
	raised_time DATETIME NOT NULL, 
	participant TEXT, 
	message TEXT, 
	mw TEXT, 
	cents BIGINT, 
	cents_per_hour BIGINT, 
	cleared_time DATETIME, 
	cleared_message TEXT, 
	PRIMARY KEY (id)
);
INSERT INTO "alerts" VALUES('UNIT|persistent_undergeneration|2025-07-15T17:45:00Z','2025-07-15','UNIT','persistent_undergeneration','cleared','2025-07-15 17:15:00.000000','2025-07-15 17:45:00.000000','ACME','60 MW under its base point of 150 MW, 2 intervals running','60',-54000,-72000,'2025-07-15 18:05:00.000000','no longer charged');
CREATE TABLE daily_totals (
	market_day DATE NOT NULL, 
	resource TEXT NOT NULL, 
	participant TEXT NOT NULL, 
	charge TEXT NOT NULL, 
	amount_cents BIGINT NOT NULL, 
	line_count INTEGER NOT NULL, 
	PRIMARY KEY (market_day, resource, participant, charge)
);
INSERT INTO "daily_totals" VALUES('2025-07-15','UNIT','ACME','energy_balancing',-43200,5);
INSERT INTO "daily_totals" VALUES('2025-07-15','UNIT','ACME','undergeneration',-54000,3);
INSERT INTO "daily_totals" VALUES('2025-07-15','UNIT','ACME','energy_day_ahead',250000,1);
CREATE TABLE gridsettle_schema (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT gridsettle_schema_pkc PRIMARY KEY (version_num)
);
INSERT INTO "gridsettle_schema" VALUES('0001');
CREATE TABLE intervals (
	id TEXT NOT NULL, 
	revision INTEGER NOT NULL, 
	market_day DATE NOT NULL, 
	resource TEXT NOT NULL, 
	start_time DATETIME NOT NULL, 
	end_time DATETIME NOT NULL, 
	meter_ticks INTEGER NOT NULL, 
	agc_ticks INTEGER NOT NULL, 
	missing JSON NOT NULL, 
	pending JSON NOT NULL, 
	flags JSON NOT NULL, 
	participant TEXT, 
	base_point_mw TEXT, 
	regulation_mw TEXT, 
	actual_mw TEXT, 
	agc_mw TEXT, 
	penalty_limit_mw TEXT, 
	previous_limit_mw TEXT, 
	performance_index TEXT, 
	errors_mw TEXT, 
	movement_mw TEXT, 
	exemption TEXT, 
	cause TEXT, 
	PRIMARY KEY (id)
);
INSERT INTO "intervals" VALUES('UNIT|2025-07-15T17:45:00Z',0,'2025-07-15','UNIT','2025-07-15 17:45:00.000000','2025-07-15 18:00:00.000000',150,0,'[]','[]','[]','ACME','150','0','90',NULL,'135','126',NULL,NULL,NULL,NULL,NULL);
INSERT INTO "intervals" VALUES('UNIT|2025-07-15T17:15:00Z',0,'2025-07-15','UNIT','2025-07-15 17:15:00.000000','2025-07-15 17:30:00.000000',150,0,'[]','[]','[]','ACME','150','0','90',NULL,'108','72',NULL,NULL,NULL,NULL,NULL);
INSERT INTO "intervals" VALUES('UNIT|2025-07-15T18:00:00Z',0,'2025-07-15','UNIT','2025-07-15 18:00:00.000000','2025-07-15 18:05:00.000000',10,0,'[]','[]','["telemetry_gap"]','ACME','10','0','90',NULL,'4','135',NULL,NULL,NULL,NULL,NULL);
INSERT INTO "intervals" VALUES('UNIT|2025-07-15T17:00:00Z',0,'2025-07-15','UNIT','2025-07-15 17:00:00.000000','2025-07-15 17:15:00.000000',150,0,'[]','[]','[]','ACME','150','0','90',NULL,'72','0',NULL,NULL,NULL,NULL,NULL);
INSERT INTO "intervals" VALUES('UNIT|2025-07-15T17:30:00Z',0,'2025-07-15','UNIT','2025-07-15 17:30:00.000000','2025-07-15 17:45:00.000000',150,0,'[]','[]','[]','ACME','150','0','90',NULL,'126','108',NULL,NULL,NULL,NULL,NULL);
CREATE TABLE ledger_state (
	id INTEGER NOT NULL, 
	sequence BIGINT NOT NULL, 
	source TEXT, 
	booked_time DATETIME, 
	caught_up_time DATETIME, 
	PRIMARY KEY (id)
);
INSERT INTO "ledger_state" VALUES(1,1,'topics gridsettle','2026-12-26 09:21:18.118075','2026-12-26 09:21:18.118075');
CREATE TABLE line_revisions (
	id TEXT NOT NULL, 
	revision INTEGER NOT NULL, 
	end_time DATETIME NOT NULL, 
	amount_cents BIGINT NOT NULL, 
	delta_cents BIGINT NOT NULL, 
	determinants JSON NOT NULL, 
	fractions JSON NOT NULL, 
	flags JSON NOT NULL, 
	missing JSON NOT NULL, 
	booked_time DATETIME NOT NULL, 
	cause TEXT, 
	PRIMARY KEY (id, revision)
);
INSERT INTO "line_revisions" VALUES('ACME|UNIT|energy_balancing|2025-07-15T17:15:00Z',0,'2025-07-15 17:30:00.000000',-9000,-9000,'{"base_point_mw":"150","band_mw":"6","actual_mw":"90","paid_mw":"90","day_ahead_energy_mw":"100","lbmp":"36","seconds":"900","lbmp_losses":"0","lbmp_congestion":"0","losses_dollars":"0.00","congestion_dollars":"0.00"}','{}','["no_agc"]','[]','2026-12-26 09:21:18.118075',NULL);
INSERT INTO "line_revisions" VALUES('ACME|UNIT|energy_balancing|2025-07-15T17:45:00Z',0,'2025-07-15 18:00:00.000000',-9000,-9000,'{"base_point_mw":"150","band_mw":"6","actual_mw":"90","paid_mw":"90","day_ahead_energy_mw":"100","lbmp":"36","seconds":"900","lbmp_losses":"0","lbmp_congestion":"0","losses_dollars":"0.00","congestion_dollars":"0.00"}','{}','["no_agc"]','[]','2026-12-26 09:21:18.118075',NULL);
INSERT INTO "line_revisions" VALUES('ACME|UNIT|undergeneration|2025-07-15T17:45:00Z',0,'2025-07-15 18:00:00.000000',-18000,-18000,'{"base_point_mw":"150","actual_mw":"90","penalty_limit_mw":"135","basis":"base_point","difference_mw":"60","day_ahead_capacity_price":"12","capacity_price":"6","seconds":"900"}','{}','[]','[]','2026-12-26 09:21:18.118075',NULL);
INSERT INTO "line_revisions" VALUES('ACME|UNIT|energy_balancing|2025-07-15T17:00:00Z',1,'2025-07-15 17:15:00.000000',-12000,-3000,'{"base_point_mw":"150","band_mw":"6","actual_mw":"90","paid_mw":"90","day_ahead_energy_mw":"100","lbmp":"48","seconds":"900","lbmp_losses":"0","lbmp_congestion":"0","losses_dollars":"0.00","congestion_dollars":"0.00"}','{}','["no_agc"]','[]','2026-12-26 09:21:18.118075','lbmp real_time 1 end 2025-07-15T18:00:00Z version 1');
INSERT INTO "line_revisions" VALUES('ACME|UNIT|undergeneration|2025-07-15T17:15:00Z',0,'2025-07-15 17:30:00.000000',-18000,-18000,'{"base_point_mw":"150","actual_mw":"90","penalty_limit_mw":"108","basis":"base_point","difference_mw":"60","day_ahead_capacity_price":"12","capacity_price":"6","seconds":"900"}','{}','[]','[]','2026-12-26 09:21:18.118075',NULL);
INSERT INTO "line_revisions" VALUES('ACME|UNIT|energy_balancing|2025-07-15T17:30:00Z',0,'2025-07-15 17:45:00.000000',-9000,-9000,'{"base_point_mw":"150","band_mw":"6","actual_mw":"90","paid_mw":"90","day_ahead_energy_mw":"100","lbmp":"36","seconds":"900","lbmp_losses":"0","lbmp_congestion":"0","losses_dollars":"0.00","congestion_dollars":"0.00"}','{}','["no_agc"]','[]','2026-12-26 09:21:18.118075',NULL);
INSERT INTO "line_revisions" VALUES('ACME|UNIT|energy_balancing|2025-07-15T18:00:00Z',0,'2025-07-15 18:05:00.000000',4800,4800,'{"base_point_mw":"10","band_mw":"6","actual_mw":"90","paid_mw":"16","day_ahead_energy_mw":"0","lbmp":"36","seconds":"300","lbmp_losses":"0","lbmp_congestion":"0","losses_dollars":"0.00","congestion_dollars":"0.00"}','{}','["telemetry_gap","no_day_ahead","no_agc"]','[]','2026-12-26 09:21:18.118075',NULL);
INSERT INTO "line_revisions" VALUES('ACME|UNIT|energy_balancing|2025-07-15T17:30:00Z',1,'2025-07-15 17:45:00.000000',-12000,-3000,'{"base_point_mw":"150","band_mw":"6","actual_mw":"90","paid_mw":"90","day_ahead_energy_mw":"100","lbmp":"48","seconds":"900","lbmp_losses":"0","lbmp_congestion":"0","losses_dollars":"0.00","congestion_dollars":"0.00"}','{}','["no_agc"]','[]','2026-12-26 09:21:18.118075','lbmp real_time 1 end 2025-07-15T18:00:00Z version 1');
INSERT INTO "line_revisions" VALUES('ACME|UNIT|energy_balancing|2025-07-15T17:00:00Z',0,'2025-07-15 17:15:00.000000',-9000,-9000,'{"base_point_mw":"150","band_mw":"6","actual_mw":"90","paid_mw":"90","day_ahead_energy_mw":"100","lbmp":"36","seconds":"900","lbmp_losses":"0","lbmp_congestion":"0","losses_dollars":"0.00","congestion_dollars":"0.00"}','{}','["no_agc"]','[]','2026-12-26 09:21:18.118075',NULL);
INSERT INTO "line_revisions" VALUES('ACME|UNIT|energy_day_ahead|2025-07-15T17:00:00Z',0,'2025-07-15 18:00:00.000000',250000,250000,'{"day_ahead_energy_mw":"100","day_ahead_lbmp":"25","lbmp_losses":"0","lbmp_congestion":"0","losses_dollars":"0.00","congestion_dollars":"0.00"}','{}','[]','[]','2026-12-26 09:21:18.118075',NULL);
INSERT INTO "line_revisions" VALUES('ACME|UNIT|undergeneration|2025-07-15T17:30:00Z',0,'2025-07-15 17:45:00.000000',-18000,-18000,'{"base_point_mw":"150","actual_mw":"90","penalty_limit_mw":"126","basis":"base_point","difference_mw":"60","day_ahead_capacity_price":"12","capacity_price":"6","seconds":"900"}','{}','[]','[]','2026-12-26 09:21:18.118075',NULL);
INSERT INTO "line_revisions" VALUES('ACME|UNIT|energy_balancing|2025-07-15T17:15:00Z',1,'2025-07-15 17:30:00.000000',-12000,-3000,'{"base_point_mw":"150","band_mw":"6","actual_mw":"90","paid_mw":"90","day_ahead_energy_mw":"100","lbmp":"48","seconds":"900","lbmp_losses":"0","lbmp_congestion":"0","losses_dollars":"0.00","congestion_dollars":"0.00"}','{}','["no_agc"]','[]','2026-12-26 09:21:18.118075','lbmp real_time 1 end 2025-07-15T18:00:00Z version 1');
INSERT INTO "line_revisions" VALUES('ACME|UNIT|energy_balancing|2025-07-15T17:45:00Z',1,'2025-07-15 18:00:00.000000',-12000,-3000,'{"base_point_mw":"150","band_mw":"6","actual_mw":"90","paid_mw":"90","day_ahead_energy_mw":"100","lbmp":"48","seconds":"900","lbmp_losses":"0","lbmp_congestion":"0","losses_dollars":"0.00","congestion_dollars":"0.00"}','{}','["no_agc"]','[]','2026-12-26 09:21:18.118075','lbmp real_time 1 end 2025-07-15T18:00:00Z version 1');
CREATE TABLE lines (
	id TEXT NOT NULL, 
	revision INTEGER NOT NULL, 
	market_day DATE NOT NULL, 
	resource TEXT NOT NULL, 
	start_time DATETIME NOT NULL, 
	end_time DATETIME NOT NULL, 
	participant TEXT NOT NULL, 
	charge TEXT NOT NULL, 
	section TEXT NOT NULL, 
	amount_cents BIGINT NOT NULL, 
	flags JSON NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "lines" VALUES('ACME|UNIT|energy_balancing|2025-07-15T17:15:00Z',1,'2025-07-15','UNIT','2025-07-15 17:15:00.000000','2025-07-15 17:30:00.000000','ACME','energy_balancing','4.5.2.1',-12000,'["no_agc"]');
INSERT INTO "lines" VALUES('ACME|UNIT|energy_balancing|2025-07-15T17:45:00Z',1,'2025-07-15','UNIT','2025-07-15 17:45:00.000000','2025-07-15 18:00:00.000000','ACME','energy_balancing','4.5.2.1',-12000,'["no_agc"]');
INSERT INTO "lines" VALUES('ACME|UNIT|undergeneration|2025-07-15T17:45:00Z',0,'2025-07-15','UNIT','2025-07-15 17:45:00.000000','2025-07-15 18:00:00.000000','ACME','undergeneration','15.3A.1',-18000,'[]');
INSERT INTO "lines" VALUES('ACME|UNIT|undergeneration|2025-07-15T17:15:00Z',0,'2025-07-15','UNIT','2025-07-15 17:15:00.000000','2025-07-15 17:30:00.000000','ACME','undergeneration','15.3A.1',-18000,'[]');
INSERT INTO "lines" VALUES('ACME|UNIT|energy_balancing|2025-07-15T17:30:00Z',1,'2025-07-15','UNIT','2025-07-15 17:30:00.000000','2025-07-15 17:45:00.000000','ACME','energy_balancing','4.5.2.1',-12000,'["no_agc"]');
INSERT INTO "lines" VALUES('ACME|UNIT|energy_balancing|2025-07-15T18:00:00Z',0,'2025-07-15','UNIT','2025-07-15 18:00:00.000000','2025-07-15 18:05:00.000000','ACME','energy_balancing','4.5.2.1',4800,'["telemetry_gap","no_day_ahead","no_agc"]');
INSERT INTO "lines" VALUES('ACME|UNIT|energy_balancing|2025-07-15T17:00:00Z',1,'2025-07-15','UNIT','2025-07-15 17:00:00.000000','2025-07-15 17:15:00.000000','ACME','energy_balancing','4.5.2.1',-12000,'["no_agc"]');
INSERT INTO "lines" VALUES('ACME|UNIT|energy_day_ahead|2025-07-15T17:00:00Z',0,'2025-07-15','UNIT','2025-07-15 17:00:00.000000','2025-07-15 18:00:00.000000','ACME','energy_day_ahead','4.5.2.1',250000,'[]');
INSERT INTO "lines" VALUES('ACME|UNIT|undergeneration|2025-07-15T17:30:00Z',0,'2025-07-15','UNIT','2025-07-15 17:30:00.000000','2025-07-15 17:45:00.000000','ACME','undergeneration','15.3A.1',-18000,'[]');
CREATE TABLE offsets (
	topic TEXT NOT NULL, 
	partition_number INTEGER NOT NULL, 
	next_offset BIGINT NOT NULL, 
	PRIMARY KEY (topic, partition_number)
);
INSERT INTO "offsets" VALUES('charges',0,4);
INSERT INTO "offsets" VALUES('charges',1,4);
INSERT INTO "offsets" VALUES('charges',2,6);
INSERT INTO "offsets" VALUES('intervals',0,1);
INSERT INTO "offsets" VALUES('intervals',1,2);
INSERT INTO "offsets" VALUES('intervals',2,2);
INSERT INTO "offsets" VALUES('periods',0,0);
INSERT INTO "offsets" VALUES('periods',1,2);
INSERT INTO "offsets" VALUES('periods',2,1);
INSERT INTO "offsets" VALUES('alerts',0,1);
INSERT INTO "offsets" VALUES('alerts',1,0);
INSERT INTO "offsets" VALUES('alerts',2,1);
CREATE TABLE periods (
	id TEXT NOT NULL, 
	revision INTEGER NOT NULL, 
	market_day DATE NOT NULL, 
	resource TEXT NOT NULL, 
	start_time DATETIME NOT NULL, 
	end_time DATETIME NOT NULL, 
	state TEXT NOT NULL, 
	line_count INTEGER NOT NULL, 
	total_cents BIGINT NOT NULL, 
	missing JSON NOT NULL, 
	pending JSON NOT NULL, 
	flags JSON NOT NULL, 
	participant TEXT, 
	cause TEXT, 
	PRIMARY KEY (id)
);
INSERT INTO "periods" VALUES('UNIT|2025-07-15T18:00:00Z',0,'2025-07-15','UNIT','2025-07-15 18:00:00.000000','2025-07-15 19:00:00.000000','complete',1,4800,'[]','[]','["telemetry_gap"]','ACME',NULL);
INSERT INTO "periods" VALUES('UNIT|2025-07-15T17:00:00Z',1,'2025-07-15','UNIT','2025-07-15 17:00:00.000000','2025-07-15 18:00:00.000000','complete',8,148000,'[]','[]','[]','ACME','lbmp real_time 1 end 2025-07-15T18:00:00Z version 1');
CREATE TABLE resource_days (
	market_day DATE NOT NULL, 
	resource TEXT NOT NULL, 
	pending_intervals INTEGER NOT NULL, 
	pending_hours INTEGER NOT NULL, 
	participant TEXT, 
	zone TEXT, 
	kind TEXT, 
	described_time DATETIME, 
	latest_time DATETIME, 
	PRIMARY KEY (market_day, resource)
);
INSERT INTO "resource_days" VALUES('2025-07-15','UNIT',0,0,'ACME','F','generator','2025-07-15 18:00:00.000000','2025-07-15 18:05:00.000000');
CREATE TABLE unread_messages (
	topic TEXT NOT NULL, 
	partition_number INTEGER NOT NULL, 
	message_offset BIGINT NOT NULL, 
	reason TEXT NOT NULL, 
	PRIMARY KEY (topic, partition_number, message_offset)
);
INSERT INTO "unread_messages" VALUES('charges',2,5,'JSON is malformed: invalid character (byte 4)');
CREATE INDEX lines_by_day ON lines (market_day, resource, start_time);
CREATE INDEX intervals_by_day ON intervals (market_day, resource, start_time);
CREATE INDEX periods_by_day ON periods (market_day, resource, start_time);
CREATE INDEX alerts_by_state ON alerts (state, market_day);
COMMIT;
