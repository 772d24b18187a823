// Package eventlog is roomlog's use of Kafka: the format of a record, the rule by which every
// reader decides which records count, appending, reading, and the groups that share out partitions.
//
// It knows records and positions. What events mean is the domain's business, and it touches no database.
package eventlog
