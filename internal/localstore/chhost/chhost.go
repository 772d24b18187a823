// Package chhost runs the ClickHouse engine, libchdb, inside the calling process.
//
// It is the only package that may import purego. Linking purego makes a binary
// depend on the system's dynamic loader, so static builds leave this package out
// and carry its command as a separate executable.
package chhost

import (
	"errors"
	"fmt"
	"runtime"

	"github.com/creack/pty"
	"github.com/ebitengine/purego"
	"golang.org/x/sys/unix"
)

// Run loads the library named by args[0] and hands it the rest of args as a
// clickhouse-local command line. It returns when the query on that line ends.
func Run(args []string) error {
	if len(args) == 0 {
		return errors.New("usage: chhost LIBRARY [ARGUMENT...]")
	}
	// Unless it believes itself interactive, the engine aborts on any exception that a connection's
	// handler lets out, which a wrong password or a client that is killed is enough to cause.
	control, terminal, err := pty.Open()
	if err != nil {
		return fmt.Errorf("open a terminal for the ClickHouse engine: %w", err)
	}
	defer control.Close()
	defer terminal.Close()
	if err := unix.Dup2(int(terminal.Fd()), unix.Stdin); err != nil {
		return fmt.Errorf("give the ClickHouse engine its terminal: %w", err)
	}
	library, err := purego.Dlopen(args[0], purego.RTLD_NOW|purego.RTLD_GLOBAL)
	if err != nil {
		return fmt.Errorf("load the ClickHouse engine: %w", err)
	}
	var (
		query       func(argc int32, argv **byte) uintptr
		resultError func(result uintptr) string
	)
	purego.RegisterLibFunc(&query, library, "chdb_query_cmdline")
	purego.RegisterLibFunc(&resultError, library, "chdb_result_error")

	var pinned runtime.Pinner
	defer pinned.Unpin()
	var argv []*byte
	for _, arg := range append([]string{"clickhouse", "--interactive"}, args[1:]...) {
		text := append([]byte(arg), 0)
		pinned.Pin(&text[0])
		argv = append(argv, &text[0])
	}
	argv = append(argv, nil)
	pinned.Pin(&argv[0])

	result := query(int32(len(argv)-1), &argv[0])
	if result == 0 {
		return errors.New("the ClickHouse engine ended without a result")
	}
	if message := resultError(result); message != "" {
		return errors.New(message)
	}
	return nil
}
