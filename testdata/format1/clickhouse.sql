CREATE TABLE @database@.activity_rows
(
    `tenant_id` LowCardinality(String),
    `created_at` DateTime64(9, 'UTC') CODEC(Delta(8), LZ4),
    `room_id` String,
    `sender_id` String
)
ENGINE = ReplacingMergeTree
PARTITION BY toYear(created_at)
ORDER BY (tenant_id, created_at, room_id)
SETTINGS fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, min_compressed_bytes_to_fsync_after_fetch = 1, old_parts_lifetime = 10, index_granularity = 8192;
CREATE TABLE @database@.checkpoints
(
    `generation` Int64,
    `kafka_partition` Int32,
    `next_offset` Int64,
    `epoch` Int64,
    `term` Int64,
    `term_index` Int64
)
ENGINE = ReplacingMergeTree(next_offset)
ORDER BY (generation, kafka_partition)
SETTINGS fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, min_compressed_bytes_to_fsync_after_fetch = 1, old_parts_lifetime = 10, index_granularity = 8192;
CREATE TABLE @database@.deleted_rooms
(
    `tenant_id` LowCardinality(String),
    `room_id` String
)
ENGINE = ReplacingMergeTree
ORDER BY (tenant_id, room_id)
SETTINGS index_granularity = 1024, fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, min_compressed_bytes_to_fsync_after_fetch = 1, old_parts_lifetime = 10;
CREATE TABLE @database@.event_rows
(
    `tenant_id` LowCardinality(String),
    `room_id` String,
    `version` Int64 CODEC(Delta(8), LZ4),
    `time` DateTime64(9, 'UTC') CODEC(Delta(8), LZ4),
    `type` LowCardinality(String),
    `actor_id` String,
    `seq` Int64 COMMENT 'The message that the event is about, or 0',
    `body` String COMMENT 'A roomlog.v1.Event with only its body set, and no message content',
    `kafka_partition` Int32,
    `kafka_offset` Int64 CODEC(Delta(8), LZ4)
)
ENGINE = ReplacingMergeTree
PARTITION BY toYear(time)
ORDER BY (tenant_id, room_id, version)
SETTINGS index_granularity = 1024, fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, min_compressed_bytes_to_fsync_after_fetch = 1, old_parts_lifetime = 10;
CREATE TABLE @database@.log_identity
(
    `bound_at` DateTime64(9, 'UTC') DEFAULT now64(9),
    `topic_id` String,
    `partitions` Int32
)
ENGINE = ReplacingMergeTree
ORDER BY (bound_at, topic_id)
SETTINGS fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, min_compressed_bytes_to_fsync_after_fetch = 1, old_parts_lifetime = 10, index_granularity = 8192;
CREATE TABLE @database@.message_rows
(
    `tenant_id` LowCardinality(String),
    `room_id` String,
    `seq` Int64 CODEC(Delta(8), LZ4),
    `version` Int64 CODEC(Delta(8), LZ4),
    `revision` Int64,
    `created_at` DateTime64(9, 'UTC') CODEC(Delta(8), LZ4),
    `edited_at` DateTime64(9, 'UTC') COMMENT 'The epoch if never edited',
    `deleted` Bool,
    `kind` Enum8('unspecified' = 0, 'text' = 1, 'system' = 2, 'assistant' = 3),
    `sender_id` String,
    `actor_id` String COMMENT 'Who caused the message to be posted',
    `client_message_id` String,
    `reply_to` Int64,
    `text` String,
    `meta` Nullable(String),
    `author` Nullable(String) COMMENT 'A roomlog.v1.Profile',
    `participant_id` String,
    `folded_text` String COMMENT 'The text as search compares it, unless that is lower(text)',
    `kafka_partition` Int32,
    `kafka_offset` Int64 COMMENT 'Of the record that wrote this revision' CODEC(Delta(8), LZ4),
    `search_text` String ALIAS if(empty(folded_text), lower(text), folded_text),
    INDEX by_version version TYPE minmax GRANULARITY 1,
    INDEX by_time created_at TYPE minmax GRANULARITY 1,
    INDEX by_word search_text TYPE text(tokenizer = splitByNonAlpha) GRANULARITY 100000000
)
ENGINE = ReplacingMergeTree(revision)
PARTITION BY toYear(created_at)
ORDER BY (tenant_id, room_id, seq)
SETTINGS index_granularity = 1024, merge_selector_base = 10, fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, min_compressed_bytes_to_fsync_after_fetch = 1, old_parts_lifetime = 10;
CREATE TABLE @database@.schema_versions
(
    `version` Int32,
    `applied_at` DateTime('UTC') DEFAULT now()
)
ENGINE = ReplacingMergeTree
ORDER BY version
SETTINGS fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, min_compressed_bytes_to_fsync_after_fetch = 1, old_parts_lifetime = 10, index_granularity = 8192;
CREATE VIEW @database@.messages
(
    `tenant_id` LowCardinality(String),
    `room_id` String,
    `seq` Int64,
    `message_id` String,
    `created_at` DateTime64(9, 'UTC'),
    `kind` String,
    `sender_id` String,
    `content` String,
    `meta` Nullable(String),
    `client_message_id` String,
    `reply_to` Nullable(String),
    `edited_at` Nullable(DateTime64(9, 'UTC')),
    `deleted` Bool,
    `version` Int64,
    `kafka_partition` Int32,
    `revision_kafka_offset` Int64
)
DEFINER = CURRENT_USER SQL SECURITY DEFINER
AS SELECT
    m.tenant_id AS tenant_id,
    m.room_id AS room_id,
    m.seq AS seq,
    concat('msg_', substring(m.room_id, 6), '_', toString(m.seq)) AS message_id,
    m.created_at AS created_at,
    CAST(m.kind, 'String') AS kind,
    m.sender_id AS sender_id,
    m.text AS content,
    m.meta AS meta,
    m.client_message_id AS client_message_id,
    if(m.reply_to = 0, NULL, concat('msg_', substring(m.room_id, 6), '_', toString(m.reply_to))) AS reply_to,
    if(toUnixTimestamp64Nano(m.edited_at) = 0, NULL, m.edited_at) AS edited_at,
    m.deleted AS deleted,
    m.version AS version,
    m.kafka_partition AS kafka_partition,
    m.kafka_offset AS revision_kafka_offset
FROM @database@.message_rows AS m
FINAL
WHERE (m.tenant_id, m.room_id) NOT IN (
    SELECT
        tenant_id,
        room_id
    FROM @database@.deleted_rooms
);
CREATE VIEW @database@.room_events
(
    `tenant_id` LowCardinality(String),
    `room_id` String,
    `version` Int64,
    `time` DateTime64(9, 'UTC'),
    `type` String,
    `actor_id` String,
    `seq` Nullable(Int64),
    `kafka_partition` Int32,
    `kafka_offset` Nullable(Int64)
)
DEFINER = CURRENT_USER SQL SECURITY DEFINER
AS SELECT *
FROM
(
    SELECT
        tenant_id,
        room_id,
        version,
        time,
        CAST(e.type, 'String') AS type,
        actor_id,
        nullIf(e.seq, 0) AS seq,
        kafka_partition,
        toNullable(e.kafka_offset) AS kafka_offset
    FROM @database@.event_rows AS e
    FINAL
    UNION ALL
    SELECT
        tenant_id,
        room_id,
        version,
        created_at,
        'message.posted',
        actor_id,
        seq,
        kafka_partition,
        if(revision = 0, kafka_offset, NULL)
    FROM @database@.message_rows
    FINAL
)
WHERE (tenant_id, room_id) NOT IN (
    SELECT
        tenant_id,
        room_id
    FROM @database@.deleted_rooms
);
INSERT INTO activity_rows VALUES
('tenant_70abfdf1a6b1b674', '2026-12-20 05:57:38.574183746', 'room_099617ed9953a6192822f3b6', 'ann'),
('tenant_70abfdf1a6b1b674', '2026-12-20 05:57:40.325146849', 'room_099617ed9953a6192822f3b6', 'ann'),
('tenant_c0e656b34527372a', '2026-12-20 05:57:43.234090022', 'room_36c0433d8f9279220b2f7a86', 'ann'),
('tenant_c55b8a7ca23e9498', '2026-12-20 05:57:38.477715097', 'room_2abdd57d64b18e060b90a646', 'zo\xC3\xAB: 100%/x'),
('tenant_c55b8a7ca23e9498', '2026-12-20 05:57:38.479988119', 'room_1cbfaae1f876fd9eedddc268', 'ann'),
('tenant_c55b8a7ca23e9498', '2026-12-20 05:57:38.532160061', 'room_15d0875221364fad14075f7e', 'ann'),
('tenant_c55b8a7ca23e9498', '2026-12-20 05:57:38.542374656', 'room_1a4262d6059914e44b6d7d82', 'ann'),
('tenant_c55b8a7ca23e9498', '2026-12-20 05:57:38.556501792', 'room_1a4ca7eee3fec8c179e9c0ba', 'ann'),
('tenant_c55b8a7ca23e9498', '2026-12-20 05:57:38.558748945', 'room_1a4ca7eee3fec8c179e9c0ba', 'ann'),
('tenant_c55b8a7ca23e9498', '2026-12-20 05:57:38.559692769', 'room_1a4ca7eee3fec8c179e9c0ba', 'ann'),
('tenant_c55b8a7ca23e9498', '2026-12-20 05:57:42.927403317', 'room_15d0875221364fad14075f7e', 'bob'),
('tenant_c55b8a7ca23e9498', '2026-12-20 05:57:42.947852884', 'room_15d0875221364fad14075f7e', 'ann'),
('tenant_c55b8a7ca23e9498', '2026-12-20 05:57:43.039678246', 'room_26cfdf7a3f0fd64c82e335e6', 'ann'),
('tenant_c55b8a7ca23e9498', '2026-12-20 05:57:43.072357831', 'room_26cfdf7a3f0fd64c82e335e6', ''),
('tenant_c55b8a7ca23e9498', '2026-12-20 05:57:43.095865682', 'room_26cfdf7a3f0fd64c82e335e6', 'ann');
INSERT INTO checkpoints VALUES
('0', '0', '10', '1', '2989616701643206192', '9'),
('0', '0', '17', '2', '293957074895837788', '6'),
('0', '1', '24', '1', '940168480054895423', '23'),
('0', '1', '48', '3', '70884367401525126', '20'),
('0', '2', '11', '2', '2501252285966386049', '1'),
('0', '2', '9', '1', '4657036298915537821', '8'),
('0', '3', '21', '2', '4096846629037218926', '0');
INSERT INTO deleted_rooms VALUES
('tenant_c55b8a7ca23e9498', 'room_1cbfaae1f876fd9eedddc268');
INSERT INTO event_rows VALUES
('tenant_70abfdf1a6b1b674', 'room_099617ed9953a6192822f3b6', '1', '2026-12-20 05:57:38.571307277', 'room.created', 'ann', '0', '\xA2\x01k\x0A?\x0A\x1Droom_099617ed9953a6192822f3b6\x10\x99\x09\x18\x010\x8D\xD2\xB8\x93\xA8\x96\xB8\xF9\x18:\x03annB\x0Adm:ann:bob\x12\x13\x0A\x03ann\x10\x02\x18\x01 \x8D\xD2\xB8\x93\xA8\x96\xB8\xF9\x18\x12\x13\x0A\x03bob\x10\x01\x18\x01 \x8D\xD2\xB8\x93\xA8\x96\xB8\xF9\x18', '1', '15'),
('tenant_c0e656b34527372a', 'room_36c0433d8f9279220b2f7a86', '1', '2026-12-20 05:57:43.234090022', 'room.created', 'ann', '0', '\xA2\x01p\x0AY\x0A\x1Droom_36c0433d8f9279220b2f7a86\x10\xEC\x0E\x18\x050\xA6\xA8\xEA\xC2\xB9\x96\xB8\xF9\x18:\x03annZ$1c1f7d63-8e1d-4d69-8b6f-4e2a7a1b8f22\x12\x13\x0A\x03ann\x10\x02\x18\x01 \xA6\xA8\xEA\xC2\xB9\x96\xB8\xF9\x18', '0', '16'),
('tenant_c0e656b34527372a', 'room_36c0433d8f9279220b2f7a86', '3', '2026-12-20 05:57:43.234090022', 'job.queued', 'ann', '1', '\xDA\x01\x04\x0A\x02\x08\x01', '0', '16'),
('tenant_c55b8a7ca23e9498', 'room_05be905486252d77b693e0f9', '1', '2026-12-20 05:57:38.501343417', 'room.created', 'ann', '0', '\xA2\x01\x8F\x01\x0A3\x0A\x1Droom_05be905486252d77b693e0f9\x10\xDB\x08\x18\x030\xB9\xB1\x8A\xF2\xA7\x96\xB8\xF9\x18:\x03ann\x12\x13\x0A\x03ann\x10\x02\x18\x01 \xB9\xB1\x8A\xF2\xA7\x96\xB8\xF9\x18\x12\x15\x0A\x05muted\x10\x01\x18\x01 \xB9\xB1\x8A\xF2\xA7\x96\xB8\xF9\x18\x12\x16\x0A\x06banned\x10\x01\x18\x01 \xB9\xB1\x8A\xF2\xA7\x96\xB8\xF9\x18\x12\x14\x0A\x04left\x10\x01\x18\x01 \xB9\xB1\x8A\xF2\xA7\x96\xB8\xF9\x18', '3', '11'),
('tenant_c55b8a7ca23e9498', 'room_05be905486252d77b693e0f9', '2', '2026-12-20 05:57:38.504553082', 'members.added', 'bob', '0', '\xC2\x01\x15\x0A\x13\x0A\x03bob\x10\x01\x18\x01 \xFA\xA4\xCE\xF3\xA7\x96\xB8\xF9\x18', '3', '12'),
('tenant_c55b8a7ca23e9498', 'room_05be905486252d77b693e0f9', '3', '2026-12-20 05:57:38.507077117', 'members.updated', 'ann', '0', '\xCA\x01\x1F\x0A\x1D\x0A\x03bob\x10\x02\x18\x01 \xFA\xA4\xCE\xF3\xA7\x96\xB8\xF9\x18(\x80\x80\xD4\x89\xF1\xA6\xE9\xC9\x0D', '3', '13'),
('tenant_c55b8a7ca23e9498', 'room_05be905486252d77b693e0f9', '4', '2026-12-20 05:57:38.509820238', 'members.removed', 'ann', '0', '\xD2\x01 \x0A\x06banned\x12\x16\x0A\x06banned\x10\x01\x18\x02 \xB9\xB1\x8A\xF2\xA7\x96\xB8\xF9\x18', '3', '14'),
('tenant_c55b8a7ca23e9498', 'room_05be905486252d77b693e0f9', '5', '2026-12-20 05:57:38.511767034', 'members.updated', 'ann', '0', '\xCA\x01!\x0A\x1F\x0A\x05muted\x10\x01\x18\x01 \xB9\xB1\x8A\xF2\xA7\x96\xB8\xF9\x18(\x80\x80\x90\x9A\x88\xCE\xE7\xCFz', '3', '15'),
('tenant_c55b8a7ca23e9498', 'room_05be905486252d77b693e0f9', '6', '2026-12-20 05:57:38.514473800', 'members.updated', 'ann', '0', '\xCA\x01 \x0A\x1E\x0A\x04left\x10\x01\x18\x01 \xB9\xB1\x8A\xF2\xA7\x96\xB8\xF9\x18(\x80\x80\x90\x9A\x88\xCE\xE7\xCFz', '3', '16'),
('tenant_c55b8a7ca23e9498', 'room_05be905486252d77b693e0f9', '7', '2026-12-20 05:57:38.516659291', 'members.removed', 'left', '0', '\xD2\x01&\x0A\x04left\x12\x1E\x0A\x04left\x10\x01\x18\x03 \xB9\xB1\x8A\xF2\xA7\x96\xB8\xF9\x18(\x80\x80\x90\x9A\x88\xCE\xE7\xCFz', '3', '17'),
('tenant_c55b8a7ca23e9498', 'room_15d0875221364fad14075f7e', '1', '2026-12-20 05:57:38.526415145', 'room.created', 'ann', '0', '\xA2\x01|\x0A:\x0A\x1Droom_15d0875221364fad14075f7e\x10\xDD\x0A\x18\x02"\x05Draft0\xA9\xD2\x84\xFE\xA7\x96\xB8\xF9\x18:\x03ann\x12\x13\x0A\x03ann\x10\x02\x18\x01 \xA9\xD2\x84\xFE\xA7\x96\xB8\xF9\x18\x12\x13\x0A\x03bob\x10\x01\x18\x01 \xA9\xD2\x84\xFE\xA7\x96\xB8\xF9\x18\x12\x14\x0A\x04left\x10\x01\x18\x01 \xA9\xD2\x84\xFE\xA7\x96\xB8\xF9\x18', '1', '11'),
('tenant_c55b8a7ca23e9498', 'room_15d0875221364fad14075f7e', '10', '2026-12-20 05:57:42.943196812', 'read.marked', 'ann', '2', ':\x11\x0A\x03ann\x10\x02\x18\xB5\xD2\xCB\xB0\xB8\x96\xB8\xF9\x18', '1', '34'),
('tenant_c55b8a7ca23e9498', 'room_15d0875221364fad14075f7e', '12', '2026-12-20 05:57:42.951595411', 'message.deleted', 'ann', '3', 'R$\x0A"\x08\x03\x10\x0B\x18\xD4\xE4\xAB\xBA\xB8\x96\xB8\xF9\x18 \x01*\x03ann2\x07deletedH\x0CX\x01', '1', '36'),
('tenant_c55b8a7ca23e9498', 'room_15d0875221364fad14075f7e', '13', '2026-12-20 05:57:42.957403402', 'members.added', 'ann', '0', '\xC2\x01,\x0A*\x0A\x0Czo\xC3\xAB: 100%/x\x10\x01\x18\x01 \x8A\xDA\xF2\xBE\xB8\x96\xB8\xF9\x180\x048\x8A\xDA\xF2\xBE\xB8\x96\xB8\xF9\x18@\x04', '1', '37'),
('tenant_c55b8a7ca23e9498', 'room_15d0875221364fad14075f7e', '15', '2026-12-20 05:57:42.962860199', 'members.removed', 'ann', '0', '\xD2\x01\x06\x0A\x04left', '1', '38'),
('tenant_c55b8a7ca23e9498', 'room_15d0875221364fad14075f7e', '17', '2026-12-20 05:57:42.965202714', 'delivery.marked', 'bob', '4', 'B\x07\x0A\x03bob\x10\x04', '1', '39'),
('tenant_c55b8a7ca23e9498', 'room_15d0875221364fad14075f7e', '2', '2026-12-20 05:57:38.529844907', 'room.updated', 'ann', '0', '\xAA\x01<\x0A\x09Caf\xC3\xA9 <1>\x12*{ "big": 12345678901234567890, "a" : 1.0 }\x1A\x03ann', '1', '12'),
('tenant_c55b8a7ca23e9498', 'room_15d0875221364fad14075f7e', '5', '2026-12-20 05:57:42.929966671', 'message.edited', 'bob', '2', 'J%\x0A#\x08\x02\x10\x04\x18\xB5\xD2\xCB\xB0\xB8\x96\xB8\xF9\x18 \x01*\x03bob8\x01H\x05P\xCF\x8C\xE8\xB1\xB8\x96\xB8\xF9\x18', '1', '29'),
('tenant_c55b8a7ca23e9498', 'room_15d0875221364fad14075f7e', '6', '2026-12-20 05:57:42.932665626', 'reaction.changed', 'ann', '1', 'Z\x13\x08\x01\x12\x08\xF0\x9F\x91\x8D\xF0\x9F\x8F\xBD\x1A\x03ann \x01', '1', '30'),
('tenant_c55b8a7ca23e9498', 'room_15d0875221364fad14075f7e', '7', '2026-12-20 05:57:42.936143770', 'reaction.changed', 'bob', '1', 'Z\x13\x08\x01\x12\x08\xF0\x9F\x91\x8D\xF0\x9F\x8F\xBD\x1A\x03bob \x01', '1', '31'),
('tenant_c55b8a7ca23e9498', 'room_15d0875221364fad14075f7e', '8', '2026-12-20 05:57:42.938737659', 'reaction.changed', 'ann', '2', 'Z\x0D\x08\x02\x12\x02no\x1A\x03ann \x01', '1', '32'),
('tenant_c55b8a7ca23e9498', 'room_15d0875221364fad14075f7e', '9', '2026-12-20 05:57:42.940834658', 'reaction.changed', 'ann', '2', 'Z\x0B\x08\x02\x12\x02no\x1A\x03ann', '1', '33'),
('tenant_c55b8a7ca23e9498', 'room_1a4262d6059914e44b6d7d82', '1', '2026-12-20 05:57:38.539512498', 'room.created', '', '0', '\xA2\x01\x94\x01\x0A\x5C\x0A\x1Droom_1a4262d6059914e44b6d7d82\x10\xA4\x0B\x18\x040\xB2\x85\xA4\x84\xA8\x96\xB8\xF9\x18J\x05questR%sess_73d446838997a7fa863b27293386df0d\x12\x18\x0A\x03ann\x10\x01\x18\x01 \xB2\x85\xA4\x84\xA8\x96\xB8\xF9\x18J\x03ann\x12\x1A\x0A\x04left\x10\x01\x18\x01 \xB2\x85\xA4\x84\xA8\x96\xB8\xF9\x18J\x04left', '0', '2'),
('tenant_c55b8a7ca23e9498', 'room_1a4262d6059914e44b6d7d82', '3', '2026-12-20 05:57:38.544759734', 'room.ended', '', '0', '\xBA\x01\x00', '0', '4'),
('tenant_c55b8a7ca23e9498', 'room_1a4ca7eee3fec8c179e9c0ba', '1', '2026-12-20 05:57:38.549973440', 'room.created', '', '0', '\xA2\x01|\x0A=\x0A\x1Droom_1a4ca7eee3fec8c179e9c0ba\x10\xA4\x13\x18\x040\xC0\xC3\xA2\x89\xA8\x96\xB8\xF9\x18J\x05questR\x06second\x12!\x0A\x03ann\x10\x01\x18\x01 \xC0\xC3\xA2\x89\xA8\x96\xB8\xF9\x18J\x02p1R\x08The Bard\x12\x18\x0A\x03bob\x10\x01\x18\x01 \xC0\xC3\xA2\x89\xA8\x96\xB8\xF9\x18J\x03bob', '0', '6'),
('tenant_c55b8a7ca23e9498', 'room_1cbfaae1f876fd9eedddc268', '1', '2026-12-20 05:57:38.474581896', 'room.created', 'ann', '0', '\xA2\x01k\x0A?\x0A\x1Droom_1cbfaae1f876fd9eedddc268\x10\xCB\x0B\x18\x010\x88\xFF\xA8\xE5\xA7\x96\xB8\xF9\x18:\x03annB\x0Adm:ann:bob\x12\x13\x0A\x03ann\x10\x02\x18\x01 \x88\xFF\xA8\xE5\xA7\x96\xB8\xF9\x18\x12\x13\x0A\x03bob\x10\x01\x18\x01 \x88\xFF\xA8\xE5\xA7\x96\xB8\xF9\x18', '3', '7'),
('tenant_c55b8a7ca23e9498', 'room_26cfdf7a3f0fd64c82e335e6', '1', '2026-12-20 05:57:43.039678246', 'room.created', 'ann', '0', '\xA2\x01p\x0AY\x0A\x1Droom_26cfdf7a3f0fd64c82e335e6\x10\xEC\x0C\x18\x050\xA6\xAE\x90\xE6\xB8\x96\xB8\xF9\x18:\x03annZ$0b0e6c52-7d0c-4c58-9a5e-3d1f6f0a7e11\x12\x13\x0A\x03ann\x10\x02\x18\x01 \xA6\xAE\x90\xE6\xB8\x96\xB8\xF9\x18', '0', '11'),
('tenant_c55b8a7ca23e9498', 'room_26cfdf7a3f0fd64c82e335e6', '3', '2026-12-20 05:57:43.039678246', 'job.queued', 'ann', '1', '\xDA\x01\x04\x0A\x02\x08\x01', '0', '11'),
('tenant_c55b8a7ca23e9498', 'room_26cfdf7a3f0fd64c82e335e6', '5', '2026-12-20 05:57:43.072357831', 'job.finished', '', '1', '\xE2\x01\x04\x08\x01\x10\x02', '0', '12'),
('tenant_c55b8a7ca23e9498', 'room_26cfdf7a3f0fd64c82e335e6', '7', '2026-12-20 05:57:43.095865682', 'job.queued', 'ann', '3', '\xDA\x01\x04\x0A\x02\x08\x03', '0', '13'),
('tenant_c55b8a7ca23e9498', 'room_26cfdf7a3f0fd64c82e335e6', '8', '2026-12-20 05:57:43.121652202', 'job.finished', '', '3', '\xE2\x01@\x08\x03\x1A<the agent answered HTTP 400 Bad Request (refused_on_purpose)', '0', '14'),
('tenant_c55b8a7ca23e9498', 'room_2abdd57d64b18e060b90a646', '1', '2026-12-20 05:57:38.467542915', 'room.created', 'ann', '0', '\xA2\x01\x81\x01\x0AL\x0A\x1Droom_2abdd57d64b18e060b90a646\x10\xAB\x0D\x18\x010\x83\xAF\xFB\xE1\xA7\x96\xB8\xF9\x18:\x03annB\x17dm:ann:zo\xC3\xAB%3A 100%25/x\x12\x13\x0A\x03ann\x10\x02\x18\x01 \x83\xAF\xFB\xE1\xA7\x96\xB8\xF9\x18\x12\x1C\x0A\x0Czo\xC3\xAB: 100%/x\x10\x01\x18\x01 \x83\xAF\xFB\xE1\xA7\x96\xB8\xF9\x18', '3', '6');
INSERT INTO log_identity VALUES
('2026-12-20 05:57:38.261651055', '@topic_id@', '4');
INSERT INTO message_rows VALUES
('tenant_70abfdf1a6b1b674', 'room_099617ed9953a6192822f3b6', '1', '2', '0', '2026-12-20 05:57:38.574183746', '1970-01-01 00:00:00.000000000', 'false', 'text', 'ann', 'ann', '', '0', 'cr\xC3\xA8me of another tenant', NULL, NULL, '', 'creme of another tenant', '1', '16'),
('tenant_70abfdf1a6b1b674', 'room_099617ed9953a6192822f3b6', '2', '3', '0', '2026-12-20 05:57:40.325146849', '1970-01-01 00:00:00.000000000', 'false', 'text', 'ann', 'ann', '', '0', 'never delivered', NULL, NULL, '', '', '1', '18'),
('tenant_c0e656b34527372a', 'room_36c0433d8f9279220b2f7a86', '1', '2', '0', '2026-12-20 05:57:43.234090022', '1970-01-01 00:00:00.000000000', 'false', 'text', 'ann', 'ann', '', '0', 'Anyone there?', NULL, NULL, '', '', '0', '16'),
('tenant_c55b8a7ca23e9498', 'room_05be905486252d77b693e0f9', '1', '8', '0', '2026-12-20 05:57:38.518551176', '1970-01-01 00:00:00.000000000', 'false', 'system', '', '', '', '0', 'Welcome', NULL, NULL, '', '', '3', '18'),
('tenant_c55b8a7ca23e9498', 'room_15d0875221364fad14075f7e', '1', '3', '0', '2026-12-20 05:57:38.532160061', '1970-01-01 00:00:00.000000000', 'false', 'text', 'ann', 'ann', 'first', '0', '  \xF0\x9F\x8E\xB2 e\xCC\x81 Cr\xC3\xA8me \xD7\xA9\xD7\x9C\xD7\x95\xD7\x9D \x00 \xE2\x80\xA8 <b>\x27%_\x5C "$1" {x:y};\x0D\x0A', '{ "big": 12345678901234567890, "a" : 1.0 }', '\x0A\x08Ann \xF0\x9F\x8E\xB2\x12\x04\xC3\x85nn\x1A\x06O\x27Neil"\x0C{"level": 7}', '', '  \xF0\x9F\x8E\xB2 e creme \xD7\xA9\xD7\x9C\xD7\x95\xD7\x9D \x00 \xE2\x80\xA8 <b>\x27%_\x5C "$1" {x:y};\x0D\x0A', '1', '13'),
('tenant_c55b8a7ca23e9498', 'room_15d0875221364fad14075f7e', '2', '4', '5', '2026-12-20 05:57:42.927403317', '2026-12-20 05:57:42.929966671', 'false', 'text', 'bob', 'bob', '', '1', 'a typo', '', NULL, '', '', '1', '29'),
('tenant_c55b8a7ca23e9498', 'room_15d0875221364fad14075f7e', '3', '11', '12', '2026-12-20 05:57:42.947852884', '1970-01-01 00:00:00.000000000', 'true', 'text', 'ann', 'ann', 'deleted', '0', '', NULL, NULL, '', '', '1', '36'),
('tenant_c55b8a7ca23e9498', 'room_15d0875221364fad14075f7e', '4', '14', '0', '2026-12-20 05:57:42.957403402', '1970-01-01 00:00:00.000000000', 'false', 'system', '', 'ann', '', '0', 'ann added zo\xC3\xAB: 100%/x', NULL, NULL, '', 'ann added zoe: 100%/x', '1', '37'),
('tenant_c55b8a7ca23e9498', 'room_15d0875221364fad14075f7e', '5', '16', '0', '2026-12-20 05:57:42.962860199', '1970-01-01 00:00:00.000000000', 'false', 'system', '', 'ann', '', '0', 'ann removed left', NULL, NULL, '', '', '1', '38'),
('tenant_c55b8a7ca23e9498', 'room_1a4262d6059914e44b6d7d82', '1', '2', '0', '2026-12-20 05:57:38.542374656', '1970-01-01 00:00:00.000000000', 'false', 'text', 'ann', 'ann', '', '0', 'The end', NULL, '\x0A\x08Ann \xF0\x9F\x8E\xB2\x12\x04\xC3\x85nn\x1A\x06O\x27Neil"\x0C{"level": 7}', 'ann', '', '0', '3'),
('tenant_c55b8a7ca23e9498', 'room_1a4ca7eee3fec8c179e9c0ba', '1', '2', '0', '2026-12-20 05:57:38.556501792', '1970-01-01 00:00:00.000000000', 'false', 'text', 'ann', 'ann', 'turn-1', '0', 'I open the door', NULL, '\x0A\x08The Bard\x12\x04\xC3\x85nn\x1A\x06O\x27Neil"\x0C{"level": 7}', 'p1', '', '0', '7'),
('tenant_c55b8a7ca23e9498', 'room_1a4ca7eee3fec8c179e9c0ba', '2', '3', '0', '2026-12-20 05:57:38.558748945', '1970-01-01 00:00:00.000000000', 'false', 'text', 'ann', 'ann', 'turn-2', '0', '  \xF0\x9F\x8E\xB2 e\xCC\x81 Cr\xC3\xA8me \xD7\xA9\xD7\x9C\xD7\x95\xD7\x9D \x00 \xE2\x80\xA8 <b>\x27%_\x5C "$1" {x:y};\x0D\x0A', NULL, '\x0A\x08The Bard\x12\x04\xC3\x85nn\x1A\x06O\x27Neil"\x0C{"level": 7}', 'p1', '  \xF0\x9F\x8E\xB2 e creme \xD7\xA9\xD7\x9C\xD7\x95\xD7\x9D \x00 \xE2\x80\xA8 <b>\x27%_\x5C "$1" {x:y};\x0D\x0A', '0', '8'),
('tenant_c55b8a7ca23e9498', 'room_1a4ca7eee3fec8c179e9c0ba', '3', '4', '0', '2026-12-20 05:57:38.559692769', '1970-01-01 00:00:00.000000000', 'false', 'text', 'ann', 'ann', 'turn-3', '0', 'I run', NULL, '\x0A\x08The Bard\x12\x04\xC3\x85nn\x1A\x06O\x27Neil"\x0C{"level": 7}', 'p1', '', '0', '9'),
('tenant_c55b8a7ca23e9498', 'room_1cbfaae1f876fd9eedddc268', '1', '2', '0', '2026-12-20 05:57:38.479988119', '1970-01-01 00:00:00.000000000', 'false', 'text', 'ann', 'ann', '', '0', 'cr\xC3\xA8me in a deleted room', NULL, '\x0A\x08Ann \xF0\x9F\x8E\xB2\x12\x04\xC3\x85nn\x1A\x06O\x27Neil"\x0C{"level": 7}', '', 'creme in a deleted room', '3', '9'),
('tenant_c55b8a7ca23e9498', 'room_26cfdf7a3f0fd64c82e335e6', '1', '2', '0', '2026-12-20 05:57:43.039678246', '1970-01-01 00:00:00.000000000', 'false', 'text', 'ann', 'ann', '', '0', '  \xF0\x9F\x8E\xB2 e\xCC\x81 Cr\xC3\xA8me \xD7\xA9\xD7\x9C\xD7\x95\xD7\x9D \x00 \xE2\x80\xA8 <b>\x27%_\x5C "$1" {x:y};\x0D\x0A', NULL, '\x0A\x08Ann \xF0\x9F\x8E\xB2\x12\x04\xC3\x85nn\x1A\x06O\x27Neil"\x0C{"level": 7}', '', '  \xF0\x9F\x8E\xB2 e creme \xD7\xA9\xD7\x9C\xD7\x95\xD7\x9D \x00 \xE2\x80\xA8 <b>\x27%_\x5C "$1" {x:y};\x0D\x0A', '0', '11'),
('tenant_c55b8a7ca23e9498', 'room_26cfdf7a3f0fd64c82e335e6', '2', '4', '0', '2026-12-20 05:57:43.072357831', '1970-01-01 00:00:00.000000000', 'false', 'assistant', '', '', '', '1', 'Cr\xC3\xA8me, naturally.', NULL, NULL, '', 'creme, naturally.', '0', '12'),
('tenant_c55b8a7ca23e9498', 'room_26cfdf7a3f0fd64c82e335e6', '3', '6', '0', '2026-12-20 05:57:43.095865682', '1970-01-01 00:00:00.000000000', 'false', 'text', 'ann', 'ann', '', '0', 'And then?', NULL, '\x0A\x08Ann \xF0\x9F\x8E\xB2\x12\x04\xC3\x85nn\x1A\x06O\x27Neil"\x0C{"level": 7}', '', '', '0', '13'),
('tenant_c55b8a7ca23e9498', 'room_2abdd57d64b18e060b90a646', '1', '2', '0', '2026-12-20 05:57:38.477715097', '1970-01-01 00:00:00.000000000', 'false', 'text', 'zo\xC3\xAB: 100%/x', 'zo\xC3\xAB: 100%/x', '', '0', 'cr\xC3\xA8me br\xC3\xBBl\xC3\xA9e?', NULL, '\x0A\x05=Zo\xC3\xAB', '', 'creme brulee?', '3', '8');
INSERT INTO schema_versions VALUES
('1', '2026-12-20 05:57:37');
