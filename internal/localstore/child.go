package localstore

import (
	"fmt"
	"os"
	"sync/atomic"
)

// roleVariable tells a re-executed copy of this program what to be.
const roleVariable = "_ROOMLOG_LOCALSTORE_ROLE"

const (
	roleSupervisor = "supervisor"
	roleBroker     = "broker"
	roleClickHouse = "clickhouse"
)

var childRoles = map[string]func(args []string) error{
	roleSupervisor: supervise,
	roleBroker:     serveEmbeddedBroker,
}

// childrenHandled guards against a program that would run its own main again in every child.
var childrenHandled atomic.Bool

// RunIfChild must be the first call in main and TestMain of a program that calls Start.
// In a process that Start launched it does that process's job and never returns.
func RunIfChild() {
	childrenHandled.Store(true)
	run, ok := childRoles[os.Getenv(roleVariable)]
	if !ok {
		return
	}
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

// selfCommand runs this executable in the given role.
func selfCommand(role string, args ...string) (command, error) {
	self, err := os.Executable()
	if err != nil {
		return command{}, fmt.Errorf("find this program's executable: %w", err)
	}
	// A binary built with -race otherwise sleeps for a second as it exits.
	return command{Path: self, Args: args, Env: []string{roleVariable + "=" + role, "GORACE=atexit_sleep_ms=0"}}, nil
}
