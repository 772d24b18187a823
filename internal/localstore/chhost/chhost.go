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
	"strings"

	"github.com/ebitengine/purego"
)

// Run loads the library named by args[0] and hands it the rest of args as a
// clickhouse-local command line, apart from each --relay=PUBLIC=ENGINE.
// It returns when the query on that line ends.
func Run(args []string) error {
	if len(args) == 0 {
		return errors.New("usage: chhost LIBRARY [ARGUMENT...]")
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
	for _, arg := range append([]string{"clickhouse"}, args[1:]...) {
		if spec, ok := strings.CutPrefix(arg, relayFlag); ok {
			if err := startRelay(spec); err != nil {
				return err
			}
			continue
		}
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
