package cli

import (
	"cmp"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/roomlog/roomlog/cmd/roomlog/internal/terminal"
)

func healthCommand() *cobra.Command {
	var live bool
	cmd := &cobra.Command{
		Use:     "health",
		Short:   "Ask a node whether it can serve",
		Long:    "Ask a node whether it can serve, and exit 1 with the reason if not. It is for images that have no curl.",
		Example: "  roomlog health\n  roomlog health --url http://127.0.0.1:8081 --live",
		Args:    cobra.NoArgs,
	}
	connect := addURLFlag(cmd)
	cmd.Flags().BoolVar(&live, "live", false, "ask only whether the process answers")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		client, err := connect()
		if err == nil {
			err = client.Health(cmd.Context(), live)
		}
		if err == nil {
			_, err = fmt.Fprintln(cmd.OutOrStdout(), "ok")
		}
		return err
	}
	return cmd
}

// addURLFlag adds --url, and returns how to get its client once the flags are parsed.
func addURLFlag(cmd *cobra.Command) func() (terminal.Client, error) {
	const local = "http://127.0.0.1:8080"
	url := cmd.Flags().String("url", "", "the node's address (default ROOMLOG_URL, or "+local+")")
	return func() (terminal.Client, error) {
		return terminal.NewClient(cmp.Or(*url, os.Getenv("ROOMLOG_URL"), local))
	}
}
