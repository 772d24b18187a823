package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/roomlog/roomlog/cmd/roomlog/internal/node"
	"github.com/roomlog/roomlog/internal/config"
)

func migrateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "migrate",
		Short:   "Create or upgrade the topics and tables",
		Long:    "Create or upgrade the topics and tables. It is safe to run again, and beside running nodes.",
		Example: "  roomlog migrate --config roomlog.yaml",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cfg, err := config.Load(cmd.Flags())
			if err != nil {
				return err
			}
			if err := cfg.RequireStores(); err != nil {
				return err
			}
			if err := node.Migrate(cmd.Context(), cfg, newLogger(cfg, cmd.ErrOrStderr())); err != nil {
				return err
			}
			fmt.Fprintln(cmd.OutOrStdout(), "The topics and tables are up to date.")
			return nil
		},
	}
	config.AddFlags(cmd.Flags(), append([]string{"kafka_replication"}, maintenanceSettings...)...)
	return cmd
}
