package history

import (
	"context"
	"fmt"

	"github.com/ClickHouse/clickhouse-go/v2"

	schema "github.com/roomlog/roomlog/schemas/clickhouse"
)

// Migrate creates or upgrades the database, its tables and its views. Several nodes may run it at
// once. On a database that is up to date it only reads.
func Migrate(ctx context.Context, cfg Config) error {
	if err := migrate(ctx, cfg, schema.TableSet("")); err != nil {
		return fmt.Errorf("migrate ClickHouse: %w", err)
	}
	return nil
}

// openDatabase connects to the database, after creating it if it is missing.
func openDatabase(ctx context.Context, cfg Config, tables schema.Tables) (*Store, schema.Layout, error) {
	options, err := cfg.options()
	if err != nil {
		return nil, schema.Layout{}, err
	}
	layout := schema.Layout{Tables: tables, DatabaseName: options.Auth.Database, Cluster: cfg.Cluster, Replicated: cfg.Replicated}
	err = findDatabase(ctx, *options, func(conn clickhouse.Conn) error {
		if err := conn.Exec(ctx, layout.CreateDatabase()); err != nil {
			return fmt.Errorf("the database %s is missing; create it, or let this user do so: %w", layout.DatabaseName, err)
		}
		return nil
	})
	if err != nil {
		return nil, layout, err
	}
	s, err := connect(cfg, options, tables)
	return s, layout, err
}

func migrate(ctx context.Context, cfg Config, tables schema.Tables) error {
	s, layout, err := openDatabase(ctx, cfg, tables)
	if err != nil {
		return err
	}
	defer s.Close()
	version, err := s.version(ctx)
	if err != nil || version == schema.Version {
		return err
	}
	if err := s.place(ctx, &layout); err != nil {
		return err
	}
	return s.upgrade(ctx, layout, version)
}

// place checks that every host will hold every row, and chooses the tables' path in Keeper.
func (s *Store) place(ctx context.Context, layout *schema.Layout) error {
	if layout.Cluster != "" {
		var shards, hosts uint64
		sql := "SELECT uniqExact(shard_num), count() FROM system.clusters WHERE cluster = {name:String}"
		if err := s.conn.QueryRow(ctx, sql, params{"name": layout.Cluster}.args()...).Scan(&shards, &hosts); err != nil {
			return err
		}
		if shards != 1 {
			return fmt.Errorf("clickhouse_cluster must name a cluster of one shard, and %q has %d", layout.Cluster, shards)
		}
		if hosts > 1 && !layout.Replicated {
			return fmt.Errorf("the cluster %q has %d hosts: set clickhouse_replicated", layout.Cluster, hosts)
		}
		return nil
	}
	var engine string
	err := s.conn.QueryRow(ctx, "SELECT engine FROM system.databases WHERE name = currentDatabase()").Scan(&engine)
	if engine == "Atomic" {
		layout.KeeperPath = "/clickhouse/roomlog/" + layout.DatabaseName
	}
	return err
}

// upgrade records the version last, so that a run that is cut short is made again in full.
func (s *Store) upgrade(ctx context.Context, layout schema.Layout, from int) error {
	statements, err := layout.Upgrade(from)
	if err != nil {
		return err
	}
	for _, statement := range statements {
		if err := s.conn.Exec(ctx, statement); err != nil {
			return err
		}
	}
	return s.insert(ctx, s.tables.Versions, []column{{"version", []int32{int32(schema.Version)}}})
}

// version returns the version of the tables, 0 if there are none, and refuses one that this build does not know.
func (s *Store) version(ctx context.Context) (int, error) {
	var version int32
	err := s.conn.QueryRow(ctx, "SELECT max(version) FROM "+s.tables.Versions).Scan(&version)
	if err != nil && !hasCode(err, codeUnknownTable) {
		return 0, fmt.Errorf("read the schema's version from ClickHouse: %w", err)
	}
	if int(version) > schema.Version {
		return 0, fmt.Errorf("the ClickHouse schema is of version %d, and this roomlog knows only %d: upgrade roomlog", version, schema.Version)
	}
	return int(version), nil
}
