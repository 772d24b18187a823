-- The tables that are built from the log. They hold repeats and replaced text until ClickHouse
-- merges them, so only roomlog reads them. Everyone else reads the views.

-- An edit or a deletion adds a row of a higher revision. It has the same created_at, so it lands
-- in the same partition, where merges can replace the old one. Each merge builds the text index
-- anew, which is most of what a message costs, so merges take more parts at once than by default.
CREATE TABLE IF NOT EXISTS {{.Messages}} {{.OnCluster}} (
    tenant_id         LowCardinality(String),
    room_id           String,
    seq               Int64 CODEC(Delta, LZ4),
    version           Int64 CODEC(Delta, LZ4),
    revision          Int64,
    created_at        DateTime64(9, 'UTC') CODEC(Delta, LZ4),
    edited_at         DateTime64(9, 'UTC') COMMENT 'The epoch if never edited',
    deleted           Bool,
    kind              Enum8('unspecified' = 0, 'text' = 1, 'system' = 2, 'assistant' = 3),
    sender_id         String,
    actor_id          String COMMENT 'Who caused the message to be posted',
    client_message_id String,
    reply_to          Int64,
    text              String,
    meta              Nullable(String),
    author            Nullable(String) COMMENT 'A roomlog.v1.Profile',
    participant_id    String,
    folded_text       String COMMENT 'The text as search compares it, unless that is lower(text)',
    kafka_partition   Int32,
    kafka_offset      Int64 COMMENT 'Of the record that wrote this revision' CODEC(Delta, LZ4),
    search_text       String ALIAS if(empty(folded_text), lower(text), folded_text),

    INDEX by_version version TYPE minmax GRANULARITY 1,
    INDEX by_time created_at TYPE minmax GRANULARITY 1,
    INDEX by_word search_text TYPE text(tokenizer = splitByNonAlpha)
)
ENGINE = {{.Replacing .Messages "revision"}}
PARTITION BY toYear(created_at)
ORDER BY (tenant_id, room_id, seq)
SETTINGS index_granularity = 1024, merge_selector_base = 10, {{template "durable"}};

-- Every event of a room but message.posted, which the message's row stands for.
CREATE TABLE IF NOT EXISTS {{.Events}} {{.OnCluster}} (
    tenant_id       LowCardinality(String),
    room_id         String,
    version         Int64 CODEC(Delta, LZ4),
    time            DateTime64(9, 'UTC') CODEC(Delta, LZ4),
    type            LowCardinality(String),
    actor_id        String,
    seq             Int64 COMMENT 'The message that the event is about, or 0',
    body            String COMMENT 'A roomlog.v1.Event with only its body set, and no message content',
    kafka_partition Int32,
    kafka_offset    Int64 CODEC(Delta, LZ4)
)
ENGINE = {{.Replacing .Events}}
PARTITION BY toYear(time)
ORDER BY (tenant_id, room_id, version)
SETTINGS index_granularity = 1024, {{template "durable"}};

-- Who posted where and when, for analytics; system messages are left out. Exact counts need FINAL.
-- In order of time, parts hardly overlap and FINAL has next to nothing to do; in order of room,
-- it has to merge every row.
CREATE TABLE IF NOT EXISTS {{.Activity}} {{.OnCluster}} (
    tenant_id  LowCardinality(String),
    created_at DateTime64(9, 'UTC') CODEC(Delta, LZ4),
    room_id    String,
    sender_id  String
)
ENGINE = {{.Replacing .Activity}}
PARTITION BY toYear(created_at)
ORDER BY (tenant_id, created_at, room_id)
SETTINGS {{template "durable"}};

-- Every read leaves these rooms out, whether or not their rows have been purged yet.
CREATE TABLE IF NOT EXISTS {{.DeletedRooms}} {{.OnCluster}} (
    tenant_id LowCardinality(String),
    room_id   String
)
ENGINE = {{.Replacing .DeletedRooms}}
ORDER BY (tenant_id, room_id)
SETTINGS index_granularity = 1024, {{template "durable"}};

-- Only the highest generation counts, and in it each partition's highest offset.
CREATE TABLE IF NOT EXISTS {{.Checkpoints}} {{.OnCluster}} (
    generation      Int64,
    kafka_partition Int32,
    next_offset     Int64,
    epoch           Int64,
    term            Int64,
    term_index      Int64
)
ENGINE = {{.Replacing .Checkpoints "next_offset"}}
ORDER BY (generation, kafka_partition)
SETTINGS {{template "durable"}};

-- The log in which the checkpoints were taken. The earliest row counts.
CREATE TABLE IF NOT EXISTS {{.Identity}} {{.OnCluster}} (
    bound_at   DateTime64(9, 'UTC') DEFAULT now64(9),
    topic_id   String,
    partitions Int32
)
ENGINE = {{.Replacing .Identity}}
ORDER BY (bound_at, topic_id)
SETTINGS {{template "durable"}};
