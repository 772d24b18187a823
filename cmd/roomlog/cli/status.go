package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"sync"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/roomlog/roomlog/internal/config"
	"github.com/roomlog/roomlog/internal/eventlog"
	"github.com/roomlog/roomlog/internal/node"
	"github.com/roomlog/roomlog/internal/status"
	"github.com/roomlog/roomlog/projections/history"
	"github.com/roomlog/roomlog/projections/state"
)

func statusCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "status",
		Short:   "Show each partition's owner, and how far behind the projections are",
		Example: "  roomlog status --config .roomlog/dev.env\n  roomlog status --json | jq .lag",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			stores, err := openReachable(cmd)
			if err != nil {
				return err
			}
			defer stores.Close()
			sources := status.Sources{Log: stores.Log}
			if stores.State != nil {
				sources.State = stores.State
			}
			if stores.History != nil {
				sources.History = stores.History
			}
			report, err := status.Read(cmd.Context(), sources)
			if err != nil {
				return err
			}
			if asJSON {
				return json.NewEncoder(cmd.OutOrStdout()).Encode(report)
			}
			for _, warning := range report.Warnings {
				fmt.Fprintln(cmd.ErrOrStderr(), "Warning:", warning)
			}
			return printStatus(cmd.OutOrStdout(), report)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object instead of a table")
	config.AddFlags(cmd.Flags(), storeSettings...)
	return cmd
}

func printStatus(w io.Writer, r status.Report) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "PARTITION\tOWNER\tEPOCH\tEND OFFSET\tSTATE LAG\tHISTORY LAG")
	for _, p := range r.Partitions {
		fmt.Fprintf(table, "%d\t%s\t%d\t%d\t%d\t%d\n", p.Partition, printable(cmp.Or(p.Owner, "none")), p.Epoch, p.EndOffset, p.Lag.State, p.Lag.History)
	}
	fmt.Fprintf(table, "total\t\t\t%d\t%d\t%d\n", r.Records, r.Lag.State, r.Lag.History)
	return table.Flush()
}

// openReachable opens the log, and those databases that answer soon and were built from it.
// The others stay nil, with a warning unless they are not configured.
func openReachable(cmd *cobra.Command) (*node.Stores, error) {
	cfg, err := config.Load(cmd.Flags())
	if err != nil {
		return nil, err
	}
	if len(cfg.KafkaBrokers) == 0 {
		return nil, errors.New("ROOMLOG_KAFKA_BROKERS is not set; for the stores of `roomlog dev`, add --config DATA-DIR/dev.env")
	}
	stores := &node.Stores{}
	if stores.Log, err = node.OpenLog(cfg, newLogger(cfg, cmd.ErrOrStderr())); err != nil {
		return nil, err
	}
	id, err := stores.Log.Identify(cmd.Context())
	if err != nil {
		stores.Close()
		return nil, err
	}
	ctx, cancel := context.WithTimeout(cmd.Context(), 5*time.Second)
	defer cancel()
	var both sync.WaitGroup
	var failures [2]error
	if cfg.PostgresURL != "" {
		both.Go(func() {
			store, err := state.Open(ctx, cfg.PostgresURL, cfg.KafkaPartitions)
			stores.State, failures[0] = builtFrom(ctx, id, "Postgres", store, err)
		})
	}
	if cfg.ClickHouseURL != "" {
		both.Go(func() {
			store, err := history.Open(ctx, node.HistoryConfig(cfg))
			stores.History, failures[1] = builtFrom(ctx, id, "ClickHouse", store, err)
		})
	}
	both.Wait()
	for _, failure := range failures {
		if failure != nil {
			fmt.Fprintln(cmd.ErrOrStderr(), "Warning: going on without a database:", failure)
		}
	}
	return stores, nil
}

type boundStore interface {
	Identity(ctx context.Context) (eventlog.Identity, error)
	Close()
}

// builtFrom passes on the result of opening a store, unless the store is bound to another log.
func builtFrom[S boundStore](ctx context.Context, id eventlog.Identity, name string, store S, err error) (none S, _ error) {
	if err != nil {
		return none, err
	}
	known, err := store.Identity(ctx)
	if err == nil && known != (eventlog.Identity{}) {
		err = id.Check(name, known)
	}
	if err != nil {
		store.Close()
		return none, err
	}
	return store, nil
}
