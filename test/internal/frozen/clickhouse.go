package frozen

import (
	"database/sql"
	"fmt"
	"regexp"
	"strings"
	"testing"
)

// A view names its database and the user who made it, and both differ from one server to the next.
const database = "@database@"

var definer = regexp.MustCompile(`DEFINER = \S+`)

// DumpClickHouse returns the statements that create the tables and views, and those that fill the
// tables with their rows as they are, merged or not.
func DumpClickHouse(t testing.TB, db *sql.DB) (schema, rows []string) {
	t.Helper()
	const tables = ` FROM system.tables WHERE database = currentDatabase() `
	for _, create := range texts(t, db, `SELECT replaceAll(formatQuery(create_table_query), database, '`+database+`')`+tables+`ORDER BY engine = 'View', name`) {
		schema = append(schema, definer.ReplaceAllString(create, "DEFINER = CURRENT_USER")+";")
	}
	for _, table := range texts(t, db, `SELECT name`+tables+`AND engine != 'View' ORDER BY name`) {
		var tuples []string
		columns := texts(t, db, `SELECT 'toString(' || name || ')' FROM system.columns
			WHERE database = currentDatabase() AND table = '`+table+`' AND default_kind IN ('', 'DEFAULT') ORDER BY position`)
		// Some columns hold protobuf, so values travel in hexadecimal. No such value is "NULL".
		for _, row := range texts(t, db, `SELECT arrayStringConcat(arrayMap(v -> ifNull(hex(v), 'NULL'), [`+strings.Join(columns, ", ")+`]), ',') FROM `+table+` ORDER BY 1`) {
			tuples = append(tuples, tuple(t, strings.Split(row, ",")))
		}
		if len(tuples) > 0 {
			rows = append(rows, "INSERT INTO "+table+" VALUES\n"+strings.Join(tuples, ",\n")+";")
		}
	}
	return schema, rows
}

func tuple(t testing.TB, values []string) string {
	for i, value := range values {
		if value == "NULL" {
			continue
		}
		var raw Hex
		check(t, raw.UnmarshalText([]byte(value)))
		var literal []byte
		for _, c := range raw {
			if c < ' ' || c > '~' || c == '\'' || c == '\\' {
				literal = fmt.Appendf(literal, `\x%02X`, c)
			} else {
				literal = append(literal, c)
			}
		}
		values[i] = "'" + string(literal) + "'"
	}
	return "(" + strings.Join(values, ", ") + ")"
}

// Restore loads both dumps into empty databases, bound to a topic that holds the format's log at its
// original offsets.
func (f Format) Restore(t testing.TB, postgres, clickHouse *sql.DB, topicID string) {
	t.Helper()
	here := strings.NewReplacer(TopicID, topicID, database, texts(t, clickHouse, `SELECT currentDatabase()`)[0])
	_, err := postgres.Exec(here.Replace(f.Text(t, Postgres)))
	check(t, err)
	for statement := range strings.SplitSeq(strings.TrimSuffix(here.Replace(f.Text(t, ClickHouse)), ";\n"), ";\n") {
		if _, err := clickHouse.Exec(statement); err != nil {
			t.Fatalf("%.200s: %v", statement, err)
		}
	}
}
