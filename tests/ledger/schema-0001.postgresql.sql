-- A ledger as the release c181192 booked it from topics. Never edit it.
CREATE TABLE public.alerts (
    id text NOT NULL,
    market_day date NOT NULL,
    resource text NOT NULL,
    kind text NOT NULL,
    state text NOT NULL,
    since_time timestamp with time zone NOT NULL,
    raised_time timestamp with time zone NOT NULL,
    participant text,
    message text,
    mw numeric,
    cents bigint,
    cents_per_hour bigint,
    cleared_time timestamp with time zone,
    cleared_message text
);
CREATE TABLE public.daily_totals (
    market_day date NOT NULL,
    resource text NOT NULL,
    participant text NOT NULL,
    charge text NOT NULL,
    amount_cents bigint NOT NULL,
    line_count integer NOT NULL
);
CREATE TABLE public.gridsettle_schema (
    version_num character varying(32) NOT NULL
);
CREATE TABLE public.intervals (
    id text NOT NULL,
    revision integer NOT NULL,
    market_day date NOT NULL,
    resource text NOT NULL,
    start_time timestamp with time zone NOT NULL,
    end_time timestamp with time zone NOT NULL,
    meter_ticks integer NOT NULL,
    agc_ticks integer NOT NULL,
    missing json NOT NULL,
    pending json NOT NULL,
    flags json NOT NULL,
    participant text,
    base_point_mw numeric,
    regulation_mw numeric,
    actual_mw numeric,
    agc_mw numeric,
    penalty_limit_mw numeric,
    previous_limit_mw numeric,
    performance_index numeric,
    errors_mw numeric,
    movement_mw numeric,
    exemption text,
    cause text
);
CREATE TABLE public.ledger_state (
    id integer NOT NULL,
    sequence bigint NOT NULL,
    source text,
    booked_time timestamp with time zone,
    caught_up_time timestamp with time zone
);
CREATE TABLE public.line_revisions (
    id text NOT NULL,
    revision integer NOT NULL,
    end_time timestamp with time zone NOT NULL,
    amount_cents bigint NOT NULL,
    delta_cents bigint NOT NULL,
    determinants json NOT NULL,
    fractions json NOT NULL,
    flags json NOT NULL,
    missing json NOT NULL,
    booked_time timestamp with time zone NOT NULL,
    cause text
);
CREATE TABLE public.lines (
    id text NOT NULL,
    revision integer NOT NULL,
    market_day date NOT NULL,
    resource text NOT NULL,
    start_time timestamp with time zone NOT NULL,
    end_time timestamp with time zone NOT NULL,
    participant text NOT NULL,
    charge text NOT NULL,
    section text NOT NULL,
    amount_cents bigint NOT NULL,
    flags json NOT NULL
);
CREATE TABLE public.offsets (
    topic text NOT NULL,
    partition_number integer NOT NULL,
    next_offset bigint NOT NULL
);
CREATE TABLE public.periods (
    id text NOT NULL,
    revision integer NOT NULL,
    market_day date NOT NULL,
    resource text NOT NULL,
    start_time timestamp with time zone NOT NULL,
    end_time timestamp with time zone NOT NULL,
    state text NOT NULL,
    line_count integer NOT NULL,
    total_cents bigint NOT NULL,
    missing json NOT NULL,
    pending json NOT NULL,
    flags json NOT NULL,
    participant text,
    cause text
);
CREATE TABLE public.resource_days (
    market_day date NOT NULL,
    resource text NOT NULL,
    pending_intervals integer NOT NULL,
    pending_hours integer NOT NULL,
    participant text,
    zone text,
    kind text,
    described_time timestamp with time zone,
    latest_time timestamp with time zone
);
CREATE TABLE public.unread_messages (
    topic text NOT NULL,
    partition_number integer NOT NULL,
    message_offset bigint NOT NULL,
    reason text NOT NULL
);
INSERT INTO public.alerts VALUES ('UNIT|persistent_undergeneration|2025-07-15T17:45:00Z', '2025-07-15', 'UNIT', 'persistent_undergeneration', 'cleared', '2025-07-16 02:15:00+09', '2025-07-16 02:45:00+09', 'ACME', '60 MW under its base point of 150 MW, 2 intervals running', 60, -54000, -72000, '2025-07-16 03:05:00+09', 'no longer charged');
INSERT INTO public.daily_totals VALUES ('2025-07-15', 'UNIT', 'ACME', 'energy_balancing', -43200, 5);
INSERT INTO public.daily_totals VALUES ('2025-07-15', 'UNIT', 'ACME', 'undergeneration', -54000, 3);
INSERT INTO public.daily_totals VALUES ('2025-07-15', 'UNIT', 'ACME', 'energy_day_ahead', 250000, 1);
INSERT INTO public.gridsettle_schema VALUES ('0001');
INSERT INTO public.intervals VALUES ('UNIT|2025-07-15T17:45:00Z', 0, '2025-07-15', 'UNIT', '2025-07-16 02:45:00+09', '2025-07-16 03:00:00+09', 150, 0, '[]', '[]', '[]', 'ACME', 150, 0, 90, NULL, 135, 126, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.intervals VALUES ('UNIT|2025-07-15T17:15:00Z', 0, '2025-07-15', 'UNIT', '2025-07-16 02:15:00+09', '2025-07-16 02:30:00+09', 150, 0, '[]', '[]', '[]', 'ACME', 150, 0, 90, NULL, 108, 72, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.intervals VALUES ('UNIT|2025-07-15T18:00:00Z', 0, '2025-07-15', 'UNIT', '2025-07-16 03:00:00+09', '2025-07-16 03:05:00+09', 10, 0, '[]', '[]', '["telemetry_gap"]', 'ACME', 10, 0, 90, NULL, 4, 135, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.intervals VALUES ('UNIT|2025-07-15T17:00:00Z', 0, '2025-07-15', 'UNIT', '2025-07-16 02:00:00+09', '2025-07-16 02:15:00+09', 150, 0, '[]', '[]', '[]', 'ACME', 150, 0, 90, NULL, 72, 0, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.intervals VALUES ('UNIT|2025-07-15T17:30:00Z', 0, '2025-07-15', 'UNIT', '2025-07-16 02:30:00+09', '2025-07-16 02:45:00+09', 150, 0, '[]', '[]', '[]', 'ACME', 150, 0, 90, NULL, 126, 108, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.ledger_state VALUES (1, 1, 'topics gridsettle', '2026-12-26 18:21:19.605841+09', '2026-12-26 18:21:19.605841+09');
INSERT INTO public.line_revisions VALUES ('ACME|UNIT|energy_balancing|2025-07-15T17:15:00Z', 0, '2025-07-16 02:30:00+09', -9000, -9000, '{"base_point_mw":"150","band_mw":"6","actual_mw":"90","paid_mw":"90","day_ahead_energy_mw":"100","lbmp":"36","seconds":"900","lbmp_losses":"0","lbmp_congestion":"0","losses_dollars":"0.00","congestion_dollars":"0.00"}', '{}', '["no_agc"]', '[]', '2026-12-26 18:21:19.605841+09', NULL);
INSERT INTO public.line_revisions VALUES ('ACME|UNIT|energy_balancing|2025-07-15T17:45:00Z', 0, '2025-07-16 03:00:00+09', -9000, -9000, '{"base_point_mw":"150","band_mw":"6","actual_mw":"90","paid_mw":"90","day_ahead_energy_mw":"100","lbmp":"36","seconds":"900","lbmp_losses":"0","lbmp_congestion":"0","losses_dollars":"0.00","congestion_dollars":"0.00"}', '{}', '["no_agc"]', '[]', '2026-12-26 18:21:19.605841+09', NULL);
INSERT INTO public.line_revisions VALUES ('ACME|UNIT|undergeneration|2025-07-15T17:45:00Z', 0, '2025-07-16 03:00:00+09', -18000, -18000, '{"base_point_mw":"150","actual_mw":"90","penalty_limit_mw":"135","basis":"base_point","difference_mw":"60","day_ahead_capacity_price":"12","capacity_price":"6","seconds":"900"}', '{}', '[]', '[]', '2026-12-26 18:21:19.605841+09', NULL);
INSERT INTO public.line_revisions VALUES ('ACME|UNIT|energy_balancing|2025-07-15T17:00:00Z', 1, '2025-07-16 02:15:00+09', -12000, -3000, '{"base_point_mw":"150","band_mw":"6","actual_mw":"90","paid_mw":"90","day_ahead_energy_mw":"100","lbmp":"48","seconds":"900","lbmp_losses":"0","lbmp_congestion":"0","losses_dollars":"0.00","congestion_dollars":"0.00"}', '{}', '["no_agc"]', '[]', '2026-12-26 18:21:19.605841+09', 'lbmp real_time 1 end 2025-07-15T18:00:00Z version 1');
INSERT INTO public.line_revisions VALUES ('ACME|UNIT|undergeneration|2025-07-15T17:15:00Z', 0, '2025-07-16 02:30:00+09', -18000, -18000, '{"base_point_mw":"150","actual_mw":"90","penalty_limit_mw":"108","basis":"base_point","difference_mw":"60","day_ahead_capacity_price":"12","capacity_price":"6","seconds":"900"}', '{}', '[]', '[]', '2026-12-26 18:21:19.605841+09', NULL);
INSERT INTO public.line_revisions VALUES ('ACME|UNIT|energy_balancing|2025-07-15T17:30:00Z', 0, '2025-07-16 02:45:00+09', -9000, -9000, '{"base_point_mw":"150","band_mw":"6","actual_mw":"90","paid_mw":"90","day_ahead_energy_mw":"100","lbmp":"36","seconds":"900","lbmp_losses":"0","lbmp_congestion":"0","losses_dollars":"0.00","congestion_dollars":"0.00"}', '{}', '["no_agc"]', '[]', '2026-12-26 18:21:19.605841+09', NULL);
INSERT INTO public.line_revisions VALUES ('ACME|UNIT|energy_balancing|2025-07-15T18:00:00Z', 0, '2025-07-16 03:05:00+09', 4800, 4800, '{"base_point_mw":"10","band_mw":"6","actual_mw":"90","paid_mw":"16","day_ahead_energy_mw":"0","lbmp":"36","seconds":"300","lbmp_losses":"0","lbmp_congestion":"0","losses_dollars":"0.00","congestion_dollars":"0.00"}', '{}', '["telemetry_gap","no_day_ahead","no_agc"]', '[]', '2026-12-26 18:21:19.605841+09', NULL);
INSERT INTO public.line_revisions VALUES ('ACME|UNIT|energy_balancing|2025-07-15T17:30:00Z', 1, '2025-07-16 02:45:00+09', -12000, -3000, '{"base_point_mw":"150","band_mw":"6","actual_mw":"90","paid_mw":"90","day_ahead_energy_mw":"100","lbmp":"48","seconds":"900","lbmp_losses":"0","lbmp_congestion":"0","losses_dollars":"0.00","congestion_dollars":"0.00"}', '{}', '["no_agc"]', '[]', '2026-12-26 18:21:19.605841+09', 'lbmp real_time 1 end 2025-07-15T18:00:00Z version 1');
INSERT INTO public.line_revisions VALUES ('ACME|UNIT|energy_balancing|2025-07-15T17:00:00Z', 0, '2025-07-16 02:15:00+09', -9000, -9000, '{"base_point_mw":"150","band_mw":"6","actual_mw":"90","paid_mw":"90","day_ahead_energy_mw":"100","lbmp":"36","seconds":"900","lbmp_losses":"0","lbmp_congestion":"0","losses_dollars":"0.00","congestion_dollars":"0.00"}', '{}', '["no_agc"]', '[]', '2026-12-26 18:21:19.605841+09', NULL);
INSERT INTO public.line_revisions VALUES ('ACME|UNIT|energy_day_ahead|2025-07-15T17:00:00Z', 0, '2025-07-16 03:00:00+09', 250000, 250000, '{"day_ahead_energy_mw":"100","day_ahead_lbmp":"25","lbmp_losses":"0","lbmp_congestion":"0","losses_dollars":"0.00","congestion_dollars":"0.00"}', '{}', '[]', '[]', '2026-12-26 18:21:19.605841+09', NULL);
INSERT INTO public.line_revisions VALUES ('ACME|UNIT|undergeneration|2025-07-15T17:30:00Z', 0, '2025-07-16 02:45:00+09', -18000, -18000, '{"base_point_mw":"150","actual_mw":"90","penalty_limit_mw":"126","basis":"base_point","difference_mw":"60","day_ahead_capacity_price":"12","capacity_price":"6","seconds":"900"}', '{}', '[]', '[]', '2026-12-26 18:21:19.605841+09', NULL);
INSERT INTO public.line_revisions VALUES ('ACME|UNIT|energy_balancing|2025-07-15T17:15:00Z', 1, '2025-07-16 02:30:00+09', -12000, -3000, '{"base_point_mw":"150","band_mw":"6","actual_mw":"90","paid_mw":"90","day_ahead_energy_mw":"100","lbmp":"48","seconds":"900","lbmp_losses":"0","lbmp_congestion":"0","losses_dollars":"0.00","congestion_dollars":"0.00"}', '{}', '["no_agc"]', '[]', '2026-12-26 18:21:19.605841+09', 'lbmp real_time 1 end 2025-07-15T18:00:00Z version 1');
INSERT INTO public.line_revisions VALUES ('ACME|UNIT|energy_balancing|2025-07-15T17:45:00Z', 1, '2025-07-16 03:00:00+09', -12000, -3000, '{"base_point_mw":"150","band_mw":"6","actual_mw":"90","paid_mw":"90","day_ahead_energy_mw":"100","lbmp":"48","seconds":"900","lbmp_losses":"0","lbmp_congestion":"0","losses_dollars":"0.00","congestion_dollars":"0.00"}', '{}', '["no_agc"]', '[]', '2026-12-26 18:21:19.605841+09', 'lbmp real_time 1 end 2025-07-15T18:00:00Z version 1');
INSERT INTO public.lines VALUES ('ACME|UNIT|energy_balancing|2025-07-15T17:15:00Z', 1, '2025-07-15', 'UNIT', '2025-07-16 02:15:00+09', '2025-07-16 02:30:00+09', 'ACME', 'energy_balancing', '4.5.2.1', -12000, '["no_agc"]');
INSERT INTO public.lines VALUES ('ACME|UNIT|energy_balancing|2025-07-15T17:45:00Z', 1, '2025-07-15', 'UNIT', '2025-07-16 02:45:00+09', '2025-07-16 03:00:00+09', 'ACME', 'energy_balancing', '4.5.2.1', -12000, '["no_agc"]');
INSERT INTO public.lines VALUES ('ACME|UNIT|undergeneration|2025-07-15T17:45:00Z', 0, '2025-07-15', 'UNIT', '2025-07-16 02:45:00+09', '2025-07-16 03:00:00+09', 'ACME', 'undergeneration', '15.3A.1', -18000, '[]');
INSERT INTO public.lines VALUES ('ACME|UNIT|undergeneration|2025-07-15T17:15:00Z', 0, '2025-07-15', 'UNIT', '2025-07-16 02:15:00+09', '2025-07-16 02:30:00+09', 'ACME', 'undergeneration', '15.3A.1', -18000, '[]');
INSERT INTO public.lines VALUES ('ACME|UNIT|energy_balancing|2025-07-15T17:30:00Z', 1, '2025-07-15', 'UNIT', '2025-07-16 02:30:00+09', '2025-07-16 02:45:00+09', 'ACME', 'energy_balancing', '4.5.2.1', -12000, '["no_agc"]');
INSERT INTO public.lines VALUES ('ACME|UNIT|energy_balancing|2025-07-15T18:00:00Z', 0, '2025-07-15', 'UNIT', '2025-07-16 03:00:00+09', '2025-07-16 03:05:00+09', 'ACME', 'energy_balancing', '4.5.2.1', 4800, '["telemetry_gap","no_day_ahead","no_agc"]');
INSERT INTO public.lines VALUES ('ACME|UNIT|energy_balancing|2025-07-15T17:00:00Z', 1, '2025-07-15', 'UNIT', '2025-07-16 02:00:00+09', '2025-07-16 02:15:00+09', 'ACME', 'energy_balancing', '4.5.2.1', -12000, '["no_agc"]');
INSERT INTO public.lines VALUES ('ACME|UNIT|energy_day_ahead|2025-07-15T17:00:00Z', 0, '2025-07-15', 'UNIT', '2025-07-16 02:00:00+09', '2025-07-16 03:00:00+09', 'ACME', 'energy_day_ahead', '4.5.2.1', 250000, '[]');
INSERT INTO public.lines VALUES ('ACME|UNIT|undergeneration|2025-07-15T17:30:00Z', 0, '2025-07-15', 'UNIT', '2025-07-16 02:30:00+09', '2025-07-16 02:45:00+09', 'ACME', 'undergeneration', '15.3A.1', -18000, '[]');
INSERT INTO public.offsets VALUES ('charges', 0, 4);
INSERT INTO public.offsets VALUES ('charges', 1, 4);
INSERT INTO public.offsets VALUES ('charges', 2, 6);
INSERT INTO public.offsets VALUES ('intervals', 0, 1);
INSERT INTO public.offsets VALUES ('intervals', 1, 2);
INSERT INTO public.offsets VALUES ('intervals', 2, 2);
INSERT INTO public.offsets VALUES ('periods', 0, 0);
INSERT INTO public.offsets VALUES ('periods', 1, 2);
INSERT INTO public.offsets VALUES ('periods', 2, 1);
INSERT INTO public.offsets VALUES ('alerts', 0, 1);
INSERT INTO public.offsets VALUES ('alerts', 1, 0);
INSERT INTO public.offsets VALUES ('alerts', 2, 1);
INSERT INTO public.periods VALUES ('UNIT|2025-07-15T18:00:00Z', 0, '2025-07-15', 'UNIT', '2025-07-16 03:00:00+09', '2025-07-16 04:00:00+09', 'complete', 1, 4800, '[]', '[]', '["telemetry_gap"]', 'ACME', NULL);
INSERT INTO public.periods VALUES ('UNIT|2025-07-15T17:00:00Z', 1, '2025-07-15', 'UNIT', '2025-07-16 02:00:00+09', '2025-07-16 03:00:00+09', 'complete', 8, 148000, '[]', '[]', '[]', 'ACME', 'lbmp real_time 1 end 2025-07-15T18:00:00Z version 1');
INSERT INTO public.resource_days VALUES ('2025-07-15', 'UNIT', 0, 0, 'ACME', 'F', 'generator', '2025-07-16 03:00:00+09', '2025-07-16 03:05:00+09');
INSERT INTO public.unread_messages VALUES ('charges', 2, 5, 'JSON is malformed: invalid character (byte 4)');
ALTER TABLE ONLY public.alerts
    ADD CONSTRAINT alerts_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.daily_totals
    ADD CONSTRAINT daily_totals_pkey PRIMARY KEY (market_day, resource, participant, charge);
ALTER TABLE ONLY public.gridsettle_schema
    ADD CONSTRAINT gridsettle_schema_pkc PRIMARY KEY (version_num);
ALTER TABLE ONLY public.intervals
    ADD CONSTRAINT intervals_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.ledger_state
    ADD CONSTRAINT ledger_state_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.line_revisions
    ADD CONSTRAINT line_revisions_pkey PRIMARY KEY (id, revision);
ALTER TABLE ONLY public.lines
    ADD CONSTRAINT lines_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.offsets
    ADD CONSTRAINT offsets_pkey PRIMARY KEY (topic, partition_number);
ALTER TABLE ONLY public.periods
    ADD CONSTRAINT periods_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.resource_days
    ADD CONSTRAINT resource_days_pkey PRIMARY KEY (market_day, resource);
ALTER TABLE ONLY public.unread_messages
    ADD CONSTRAINT unread_messages_pkey PRIMARY KEY (topic, partition_number, message_offset);
CREATE INDEX alerts_by_state ON public.alerts USING btree (state, market_day);
CREATE INDEX intervals_by_day ON public.intervals USING btree (market_day, resource, start_time);
CREATE INDEX lines_by_day ON public.lines USING btree (market_day, resource, start_time);
CREATE INDEX periods_by_day ON public.periods USING btree (market_day, resource, start_time);
