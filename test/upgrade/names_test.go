package upgrade_test

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/roomlog/roomlog/internal/config"
	"github.com/roomlog/roomlog/test/internal/frozen"
	"github.com/roomlog/roomlog/test/internal/harness"
)

var (
	compatParameter   = regexp.MustCompile(`{\w+}`)
	compatSubcommands = regexp.MustCompile(`(?s)\nAvailable Commands:\n(.*?)\n\n`)
	compatFlag        = regexp.MustCompile(`(?m)^  (?:(-\w), |    )(--[\w-]+)`)
)

func compatCheckNames(t *testing.T, f frozen.Format) {
	for _, name := range compatLacking(compatNames(t), f.Lines(t, frozen.Names)) {
		t.Errorf("the %s was released, and is gone", name)
	}
}

func compatCheckMigrations(t *testing.T, f frozen.Format) {
	for _, line := range compatLacking(compatMigrations(t), f.Lines(t, frozen.Migrations)) {
		t.Errorf("%s was released, and has changed: restore it, and add a migration", strings.Fields(line)[1])
	}
}

// compatNames lists this build's settings, routes, commands and flags. The routes are the described
// ones, which TestSpecHasExactlyTheRoutesOfANode holds against those that are served.
func compatNames(t *testing.T) []string {
	names := compatCommandNames(t)
	for _, key := range config.Keys() {
		names = append(names, "setting "+key)
	}
	for _, route := range harness.DescribedRoutes() {
		names = append(names, "route "+compatParameter.ReplaceAllString(route, "{}"))
	}
	return slices.Sorted(slices.Values(names))
}

// compatCommandNames lists a command, its flags, and all below it, as their help shows them.
func compatCommandNames(t *testing.T, path ...string) []string {
	p := harness.Spawn(t, nil, slices.Concat(path, []string{"--help"})...)
	p.WantExit(t, 0)
	command := strings.TrimSpace("roomlog " + strings.Join(path, " "))
	names := []string{"command " + command}
	for _, match := range compatFlag.FindAllStringSubmatch(p.Stdout(), -1) {
		for _, name := range match[1:] {
			if name != "" && match[2] != "--help" {
				names = append(names, "flag "+command+" "+name)
			}
		}
	}
	if list := compatSubcommands.FindStringSubmatch(p.Stdout()); list != nil {
		for line := range strings.Lines(list[1]) {
			names = append(names, compatCommandNames(t, slices.Concat(path, strings.Fields(line)[:1])...)...)
		}
	}
	return names
}

// compatMigrations lists this build's migration files, as sha256sum does.
func compatMigrations(t *testing.T) (lines []string) {
	for _, pattern := range []string{"schemas/clickhouse/[0-9]*.sql", "schemas/postgres/*/*.sql"} {
		paths, err := filepath.Glob(filepath.Join(checkout, pattern))
		must(t, err)
		for _, path := range paths {
			text, err := os.ReadFile(path)
			must(t, err)
			lines = append(lines, fmt.Sprintf("%x  %s", sha256.Sum256(text), strings.TrimPrefix(path, checkout+"/")))
		}
	}
	return lines
}
