-- Columns that end in _ns hold nanoseconds since the Unix epoch, as the log does.
-- Free text is UTF-8 in bytea, because it may hold NUL.
-- There are no foreign keys: partitions advance independently, and the log has been checked already.

-- +goose Up

CREATE TABLE log_identity (
    only_row   boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    topic_id   text NOT NULL,
    partitions integer NOT NULL
);

CREATE TABLE checkpoints (
    partition   integer PRIMARY KEY,
    next_offset bigint NOT NULL DEFAULT 0,
    epoch       bigint NOT NULL DEFAULT 0,
    term        bigint NOT NULL DEFAULT 0,
    term_index  bigint NOT NULL DEFAULT 0
) WITH (fillfactor = 20);

CREATE TABLE claims (
    partition    integer NOT NULL,
    claim_offset bigint NOT NULL,
    epoch        bigint NOT NULL,
    term         bigint NOT NULL,
    node         text NOT NULL,
    claimed_ns   bigint NOT NULL,
    PRIMARY KEY (partition, claim_offset)
);

CREATE TABLE receipts (
    partition   integer NOT NULL,
    next_offset bigint NOT NULL,
    stored_at   timestamptz NOT NULL DEFAULT now(),
    entries     bytea NOT NULL, -- roomlog.v1.Receipts
    PRIMARY KEY (partition, next_offset)
);
-- They live for minutes, and are not worth compressing.
ALTER TABLE receipts ALTER entries SET STORAGE EXTERNAL;

CREATE TABLE counters (
    slot    integer PRIMARY KEY,
    counter bigint NOT NULL
) WITH (fillfactor = 50);

CREATE TABLE tenants (
    id               text COLLATE "C" PRIMARY KEY,
    version          bigint NOT NULL,
    name             text NOT NULL,
    created_ns       bigint NOT NULL,
    key_hash         bytea NOT NULL,
    settings         bytea NOT NULL DEFAULT '', -- roomlog.v1.TenantSettings
    default_agent_id text COLLATE "C" NOT NULL DEFAULT '',
    webhook_since_ns bigint NOT NULL DEFAULT 0 -- as in settings; 0 without a webhook
);
CREATE INDEX tenants_with_webhooks ON tenants (id) WHERE webhook_since_ns > 0;

CREATE TABLE agents (
    tenant_id     text COLLATE "C" NOT NULL,
    id            text COLLATE "C" NOT NULL,
    base_url      text NOT NULL,
    model         text NOT NULL,
    api_key       bytea, -- roomlog.v1.Sealed
    system_prompt bytea NOT NULL,
    PRIMARY KEY (tenant_id, id)
);

CREATE TABLE users (
    tenant_id    text COLLATE "C" NOT NULL,
    id           text COLLATE "C" NOT NULL,
    number       bigint NOT NULL UNIQUE,
    version      bigint NOT NULL,
    created_ns   bigint NOT NULL,
    display_name text NOT NULL,
    first_name   text NOT NULL,
    last_name    text NOT NULL,
    custom_data  bytea NOT NULL,
    -- The id and the names, case-folded by roomlog: what lower() does depends on the database's locale.
    search_text  text COLLATE "C" NOT NULL,
    PRIMARY KEY (tenant_id, id)
) WITH (fillfactor = 90);
CREATE INDEX users_by_creation ON users (tenant_id, created_ns, number);

CREATE TABLE credentials (
    tenant_id  text COLLATE "C" NOT NULL,
    user_id    text COLLATE "C" NOT NULL,
    id         text COLLATE "C" NOT NULL,
    hash       bytea NOT NULL,
    device_id  text COLLATE "C" NOT NULL,
    created_ns bigint NOT NULL,
    PRIMARY KEY (tenant_id, user_id, id)
);

CREATE TABLE campaigns (
    tenant_id    text COLLATE "C" NOT NULL,
    id           text COLLATE "C" NOT NULL,
    version      bigint NOT NULL,
    participants bytea NOT NULL DEFAULT '', -- roomlog.v1.ParticipantsSet
    session_id   text COLLATE "C" NOT NULL DEFAULT '',
    room_id      text COLLATE "C" NOT NULL DEFAULT '',
    PRIMARY KEY (tenant_id, id)
);

-- Every message updates a row of rooms and a row of members. No index covers a column that it
-- changes, and pages keep free space, so that the update writes to no index.
CREATE TABLE rooms (
    number        bigint PRIMARY KEY,
    version       bigint NOT NULL,
    created_ns    bigint NOT NULL,
    activity_ns   bigint NOT NULL, -- of the last message, else of the creation
    last_seq      bigint NOT NULL DEFAULT 0,
    revision      bigint NOT NULL DEFAULT 0,
    has_reactions boolean NOT NULL DEFAULT false,
    ended         boolean NOT NULL DEFAULT false,
    deleted       boolean NOT NULL DEFAULT false,
    tenant_id     text COLLATE "C" NOT NULL,
    id            text COLLATE "C" NOT NULL,
    kind          text COLLATE "C" NOT NULL,
    owner_id      text COLLATE "C" NOT NULL,
    unique_key    text COLLATE "C" NOT NULL,
    campaign_id   text COLLATE "C" NOT NULL,
    session_id    text COLLATE "C" NOT NULL,
    thread_id     text COLLATE "C" NOT NULL,
    name          text,
    metadata      bytea,
    last_message  bytea, -- roomlog.v1.Message
    UNIQUE (id, tenant_id)
) WITH (fillfactor = 40);
CREATE INDEX rooms_by_tenant ON rooms (tenant_id, number);

CREATE TABLE members (
    room_number    bigint NOT NULL,
    joined_ns      bigint NOT NULL,
    muted_until_ns bigint NOT NULL,
    read_seq       bigint NOT NULL,
    read_ns        bigint NOT NULL, -- when the message at read_seq was created
    delivered_seq  bigint NOT NULL,
    tenant_id      text COLLATE "C" NOT NULL,
    user_id        text COLLATE "C" NOT NULL,
    role           text COLLATE "C" NOT NULL,
    standing       text COLLATE "C" NOT NULL,
    participant_id text COLLATE "C" NOT NULL,
    display_name   text NOT NULL,
    PRIMARY KEY (room_number, user_id)
) WITH (fillfactor = 60);
CREATE INDEX members_by_user ON members (tenant_id, user_id);

CREATE TABLE message_keys (
    room_number       bigint NOT NULL,
    seq               bigint NOT NULL,
    created_ns        bigint NOT NULL,
    client_message_id text COLLATE "C" NOT NULL,
    sender_id         text COLLATE "C" NOT NULL,
    command_id        bytea NOT NULL,
    PRIMARY KEY (room_number, client_message_id)
);

CREATE TABLE deleted_messages (
    room_number bigint NOT NULL,
    seq         bigint NOT NULL,
    PRIMARY KEY (room_number, seq)
);

CREATE TABLE reactions (
    room_number bigint NOT NULL,
    seq         bigint NOT NULL,
    version     bigint NOT NULL, -- of the room, when the reaction was added
    emoji       text COLLATE "C" NOT NULL,
    user_id     text COLLATE "C" NOT NULL,
    PRIMARY KEY (room_number, seq, emoji, user_id)
);

CREATE TABLE jobs (
    room_number bigint NOT NULL,
    seq         bigint NOT NULL,
    queued_ns   bigint NOT NULL,
    partition   integer NOT NULL,
    agent_id    text COLLATE "C" NOT NULL,
    PRIMARY KEY (room_number, seq)
);

CREATE TABLE mailboxes (
    tenant_id      text COLLATE "C" NOT NULL,
    user_id        text COLLATE "C" NOT NULL,
    version        bigint NOT NULL,
    last_seq       bigint NOT NULL,
    settled_seq    bigint NOT NULL,
    dead_count     bigint NOT NULL,
    taken_seq      bigint NOT NULL,
    taken_until_ns bigint NOT NULL,
    PRIMARY KEY (tenant_id, user_id)
) WITH (fillfactor = 60);

CREATE TABLE subscriptions (
    id         bigint PRIMARY KEY,
    created_ns bigint NOT NULL,
    tenant_id  text COLLATE "C" NOT NULL,
    user_id    text COLLATE "C" NOT NULL,
    topic      text COLLATE "C" NOT NULL
);
CREATE INDEX subscriptions_by_user ON subscriptions (tenant_id, user_id);
CREATE INDEX subscriptions_by_topic ON subscriptions (tenant_id, topic, user_id);

-- Each slot has its own copy, so that only one partition writes a row.
CREATE TABLE notifications (
    created_ns bigint NOT NULL,
    holders    bigint NOT NULL, -- its rows in held_notifications; it goes with the last
    slot       integer NOT NULL,
    tenant_id  text COLLATE "C" NOT NULL,
    id         text COLLATE "C" NOT NULL,
    topic      text COLLATE "C" NOT NULL,
    payload    bytea NOT NULL,
    PRIMARY KEY (id, slot, tenant_id)
);

CREATE TABLE held_notifications (
    seq             bigint NOT NULL,
    queued_ns       bigint NOT NULL,
    expired_ns      bigint, -- set for a dead letter
    attempts        bigint NOT NULL DEFAULT 1, -- times that it was queued
    slot            integer NOT NULL,
    tenant_id       text COLLATE "C" NOT NULL,
    user_id         text COLLATE "C" NOT NULL,
    notification_id text COLLATE "C" NOT NULL,
    PRIMARY KEY (tenant_id, user_id, seq)
);
CREATE INDEX waiting_notifications ON held_notifications (queued_ns) WHERE expired_ns IS NULL;
CREATE INDEX dead_notifications ON held_notifications (tenant_id, expired_ns, user_id, seq) WHERE expired_ns IS NOT NULL;

CREATE TABLE outboxes (
    version   bigint NOT NULL,
    seq       bigint NOT NULL, -- as in cursor
    tenant_id text COLLATE "C" NOT NULL,
    room_id   text COLLATE "C" NOT NULL,
    cursor    bytea, -- roomlog.v1.WebhookCursor
    PRIMARY KEY (room_id, tenant_id)
) WITH (fillfactor = 50);

CREATE TABLE owed_webhooks (
    room_number     bigint NOT NULL,
    seq             bigint NOT NULL,
    attempts        bigint NOT NULL,
    last_attempt_ns bigint NOT NULL,
    due_ns          bigint NOT NULL, -- 0 for a dead letter
    tenant_id       text COLLATE "C" NOT NULL,
    user_id         text COLLATE "C" NOT NULL,
    error           text NOT NULL,
    PRIMARY KEY (room_number, seq, user_id)
);
CREATE INDEX due_webhooks ON owed_webhooks (tenant_id, due_ns) WHERE due_ns > 0;
CREATE INDEX dead_webhooks ON owed_webhooks (tenant_id, last_attempt_ns, room_number, seq, user_id) WHERE due_ns = 0;

-- Deleted rooms that had more rows than one write removes.
CREATE TABLE purges (
    room_number bigint PRIMARY KEY
);

CREATE VIEW unread AS
SELECT m.tenant_id, r.id AS room_id, m.user_id,
       r.last_seq - m.read_seq - (
           SELECT count(*) FROM deleted_messages d WHERE d.room_number = m.room_number AND d.seq > m.read_seq
       ) AS unread_count
FROM members m
JOIN rooms r ON r.number = m.room_number
WHERE m.standing = 'active';
