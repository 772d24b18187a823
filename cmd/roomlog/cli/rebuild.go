package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/roomlog/roomlog/internal/config"
	"github.com/roomlog/roomlog/internal/node"
	"github.com/roomlog/roomlog/projections"
	"github.com/roomlog/roomlog/projections/rebuild"
)

func rebuildCommand() *cobra.Command {
	both := []string{projections.History, projections.State}
	cmd := &cobra.Command{
		Use:   "rebuild [history|state]",
		Short: "Rebuild one projection, or both, from the log",
		Long: "Rebuild history (ClickHouse), state (Postgres) or both from the log, into new tables that then replace the old.\n" +
			"Nodes may keep serving, and it is safe to interrupt. It also restores databases that are empty or gone.",
		Example:   "  roomlog rebuild --config .roomlog/dev.env\n  roomlog rebuild history",
		ValidArgs: both,
		RunE: func(cmd *cobra.Command, names []string) error {
			if len(names) > 1 || cobra.OnlyValidArgs(cmd, names) != nil {
				return fmt.Errorf("cannot rebuild %q: name history or state, or nothing for both", names)
			}
			if len(names) == 0 {
				names = both
			}
			began := time.Now()
			return maintain(cmd, func(d rebuild.Deployment, p *progress) error {
				if err := rebuild.Run(cmd.Context(), d, names...); err != nil {
					return err
				}
				fmt.Fprintf(cmd.OutOrStdout(), "Rebuilt from %d records in %v.\n", p.total, time.Since(began).Round(100*time.Millisecond))
				return nil
			})
		},
	}
	config.AddFlags(cmd.Flags(), maintenanceSettings...)
	return cmd
}

var maintenanceSettings = append([]string{"clickhouse_replicated", "clickhouse_cluster"}, storeSettings...)

// maintain runs a rebuild or a verification, with its progress on standard error.
func maintain(cmd *cobra.Command, work func(rebuild.Deployment, *progress) error) error {
	cfg, err := config.Load(cmd.Flags())
	if err != nil {
		return err
	}
	if err := cfg.RequireStores(); err != nil {
		return err
	}
	log, err := node.OpenLog(cfg, newLogger(cfg, cmd.ErrOrStderr()))
	if err != nil {
		return err
	}
	defer log.Close()
	p := &progress{w: cmd.ErrOrStderr()}
	defer p.endBar()
	err = work(rebuild.Deployment{
		Log: log, PostgresURL: cfg.PostgresURL, History: node.HistoryConfig(cfg), Progress: p.advance, Notice: p.notice,
	}, p)
	if err != nil && cmd.Context().Err() != nil {
		return errors.New("interrupted; the tables that serve are whole")
	}
	return err
}

// progress is a bar on a terminal, and elsewhere a line every few seconds.
type progress struct {
	w     io.Writer
	bar   *progressbar.ProgressBar
	total int64
	shown time.Time
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	if !ok {
		return false
	}
	info, err := file.Stat()
	return err == nil && info.Mode()&os.ModeCharDevice != 0
}

func (p *progress) advance(done, total int64) {
	if p.total = total; total == 0 {
		return
	}
	if done == 0 && isTerminal(p.w) {
		p.bar = progressbar.NewOptions64(total, progressbar.OptionSetWriter(p.w), progressbar.OptionSetDescription("Reading the log"),
			progressbar.OptionShowCount(), progressbar.OptionShowIts(), progressbar.OptionSetItsString("records"),
			progressbar.OptionSetWidth(20), progressbar.OptionSetRenderBlankState(true))
	}
	if p.bar != nil {
		_ = p.bar.Set64(done) // a terminal that has gone is no reason to stop
	} else if done == total || time.Since(p.shown) >= 5*time.Second {
		p.shown = time.Now()
		fmt.Fprintf(p.w, "Read %d of %d records (%d%%).\n", done, total, 100*done/total)
	}
}

func (p *progress) endBar() {
	if p.bar != nil {
		p.bar = nil
		fmt.Fprintln(p.w)
	}
}

func (p *progress) notice(text string) {
	p.endBar()
	fmt.Fprintln(p.w, text)
}
