// Package journal makes the embedded broker's appends durable with one sync, however many partitions
// they went to. The broker's own way is two syncs a partition, one after another, which holds it to
// about 2,000 batches a second.
//
// The broker writes its segments without syncing. Before any answer leaves it, the bytes that the
// segments have gained are copied to the journal, and that is synced. After a power loss, Replay puts
// them back. The package knows the segments' suffix, and nothing of Kafka.
package journal
