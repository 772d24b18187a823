package cli

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"
)

func versionCommand(version string) *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the build",
		Example: "  roomlog version",
		Args:    cobra.NoArgs,
		Run: func(cmd *cobra.Command, _ []string) {
			name := version
			if info, ok := debug.ReadBuildInfo(); ok && name == "" {
				name = info.Main.Version
			}
			fmt.Fprintf(cmd.OutOrStdout(), "roomlog %s %s %s/%s\n", name, runtime.Version(), runtime.GOOS, runtime.GOARCH)
		},
	}
}
