// Command roomlog is a multi-tenant chat service, event-sourced on Kafka.
package main

import (
	"os"

	"github.com/roomlog/roomlog/cmd/roomlog/cli"
)

// version is set by the Makefile.
var version string

func main() { os.Exit(cli.Main(version)) }
